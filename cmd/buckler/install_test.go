package main

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// install runs go install, and returns how to run its programs in an empty folder.
func install(t *testing.T, cgo string, packages ...string) func(name string, args ...string) *exec.Cmd {
	bin, home := t.TempDir(), t.TempDir()
	cmd := exec.Command("go", append([]string{"install", "-buildvcs=false", "-ldflags=-s -w"}, packages...)...)
	cmd.Dir, cmd.Env = testenv.Root(), append(os.Environ(), "GOBIN="+bin, "CGO_ENABLED="+cgo)
	finish(t, cmd, 0)
	return func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(filepath.Join(bin, name), args...)
		cmd.Dir = home
		return cmd
	}
}

func TestInstalledCommandWorksOutsideTheCheckout(t *testing.T) {
	command := install(t, "1", "./cmd/buckler")
	finish(t, command("buckler", "init"), 0)
	finish(t, command("buckler", "token", "create", "--user", "1", "--name", "a"), 0)
	stdout, _ := finish(t, command("buckler", "doctor"), 0)
	contains(t, stdout, "1 of 1 are sound")

	module, err := os.ReadFile(filepath.Join(testenv.Root(), "go.mod"))
	testenv.Must(t, err)
	if strings.Contains(string(module), "=>") {
		t.Error("go.mod has a replace, so go install cannot fetch the command")
	}
}

func TestWithoutCgo(t *testing.T) {
	command := install(t, "0", "./cmd/buckler", "./example")
	finish(t, command("buckler", "init"), 0)
	_, stderr := finish(t, command("buckler", "migrate"), 1)
	contains(t, stderr, "built with CGO_ENABLED=0, and SQLite needs cgo")

	for _, driver := range []string{"postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) {
			t.Setenv("BUCKLER_DATABASE_DRIVER", driver)
			t.Setenv("BUCKLER_DATABASE_DSN", testenv.NewDB(t, driver).DSN)
			stdout, _ := finish(t, command("buckler", "token", "create", "--user", "1", "--name", "a", "--json"), 0)
			var token struct{ Key, Secret string }
			testenv.Must(t, json.Unmarshal([]byte(stdout), &token))
			t.Setenv("BUCKLER_SECRET", token.Secret)
			url := listen(t, command("example", "--config", "buckler.yaml", "--addr", "127.0.0.1:0"))
			stdout, _ = finish(t, command("buckler", "request", url+"/api/me", "--key", token.Key), 0)
			rig.Equal(t, "the answer", stdout, `{"user_id":"1","token":"a","scopes":["*"]}`+"\n")
		})
	}
}

// listen runs the example until the test ends, and returns its URL.
func listen(t *testing.T, server *exec.Cmd) string {
	output, err := server.StdoutPipe()
	testenv.Must(t, err)
	server.Stderr = os.Stderr
	testenv.Must(t, server.Start())
	t.Cleanup(func() { _, _ = server.Process.Kill(), server.Wait() })
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if url, found := strings.CutPrefix(lines.Text(), "Listening on "); found {
			return url
		}
	}
	t.Fatal("the example ended before it listened")
	return ""
}
