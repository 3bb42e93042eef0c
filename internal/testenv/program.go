package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// built holds each program's bytes, so that a test binary links it once.
var built sync.Map

// Build returns the path of one of the repository's programs, such as
// "./example", built with the race detector if the test is.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	Slow(t)
	path := filepath.Join(t.TempDir(), filepath.Base(pkg))
	once, _ := built.LoadOrStore(pkg, sync.OnceValues(func() ([]byte, error) {
		args := []string{"build", "-buildvcs=false", "-ldflags=-s -w", "-o", path}
		if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
			args = append(args, "-race")
		}
		build := exec.Command("go", append(args, pkg)...)
		build.Dir = Root()
		if output, err := build.CombinedOutput(); err != nil {
			return output, err
		}
		return os.ReadFile(path)
	}))
	program, err := once.(func() ([]byte, error))()
	if err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, program)
	}
	// A child forked meanwhile would hold the file open for writing, and it could not be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	Must(t, os.WriteFile(path, program, 0o700))
	return path
}

// Example is the example server, in a process of its own.
type Example struct {
	URL, Dir string
	// Key and Secret are the demo token's, when there is no --config.
	Key, Secret string
	Process     *os.Process

	mu     sync.Mutex
	output bytes.Buffer
	exited chan struct{}
	err    error
}

// StartExample runs the example in an empty folder and on a free port, until the test
// ends. Arguments of the form NAME=value, in capitals, go to its environment.
func StartExample(t testing.TB, args ...string) *Example {
	t.Helper()
	return StartExamples(t, 1, args...)[0]
}

// StartExamples is StartExample for n processes that start at the same time.
func StartExamples(t testing.TB, n int, args ...string) []*Example {
	t.Helper()
	program, all := Build(t, "./example"), make([]*Example, n)
	for i := range all {
		all[i] = launch(t, program, args)
	}
	for _, e := range all {
		e.await(t)
	}
	return all
}

func launch(t testing.TB, program string, args []string) *Example {
	t.Helper()
	e := &Example{Dir: t.TempDir(), exited: make(chan struct{})}
	cmd := exec.Command(program, "--addr", "127.0.0.1:0")
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = e.Dir, os.Environ(), e, e
	for _, arg := range args {
		if regexp.MustCompile(`^[A-Z_]+=`).MatchString(arg) {
			cmd.Env = append(cmd.Env, arg)
		} else {
			cmd.Args = append(cmd.Args, arg)
		}
	}
	Must(t, cmd.Start())
	e.Process = cmd.Process
	go func() {
		e.err = cmd.Wait()
		close(e.exited)
	}()
	t.Cleanup(func() {
		_ = e.Stop(os.Kill)
		if strings.Contains(e.Output(), "DATA RACE") {
			t.Errorf("the example has a data race:\n%s", e.Output())
		}
	})
	return e
}

func (e *Example) await(t testing.TB) {
	t.Helper()
	Eventually(t, "the example listens", func() bool {
		select {
		case <-e.exited:
			t.Fatalf("the example ended: %v\n%s", e.err, e.Output())
		default:
		}
		e.URL = e.printed("Listening on ")
		return e.URL != ""
	})
	e.Key, e.Secret = e.printed("BUCKLER_KEY="), e.printed("BUCKLER_SECRET=")
}

// printed returns the rest of the line after label, or "".
func (e *Example) printed(label string) string {
	_, rest, _ := strings.Cut(e.Output(), label)
	if value, _, whole := strings.Cut(rest, "\n"); whole {
		return value
	}
	return ""
}

// Stop sends a signal, waits for the process and returns how it ended.
func (e *Example) Stop(signal os.Signal) error {
	_ = e.Process.Signal(signal) // it may have ended already
	<-e.exited
	return e.err
}

// Write takes the process's output.
func (e *Example) Write(p []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.output.Write(p)
}

// Output returns all that the process has printed.
func (e *Example) Output() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.output.String()
}
