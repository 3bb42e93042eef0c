package testenv

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// FreeAddr returns a loopback address that nothing listens on, for a program that cannot pick its own.
func FreeAddr(t testing.TB) (addr, port string) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	addr = listener.Addr().String()
	Must(t, listener.Close())
	_, port, err = net.SplitHostPort(addr)
	Must(t, err)
	return addr, port
}

// Daemon runs a server until the test ends or stop is called, and returns once it listens on addr.
func Daemon(t testing.TB, addr string, cmd *exec.Cmd) (stop func()) {
	t.Helper()
	Slow(t)
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	Must(t, err)
	defer func() { _ = log.Close() }()
	cmd.Stdout, cmd.Stderr = log, log
	Must(t, cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	stop = func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // lets it end its workers
		defer time.AfterFunc(10*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		<-exited
	}
	t.Cleanup(func() {
		if stop(); t.Failed() {
			output, _ := os.ReadFile(log.Name())
			t.Logf("%s printed:\n%s", cmd.Path, output)
		}
	})
	Eventually(t, cmd.Path+" listens", func() bool {
		select {
		case <-exited:
			t.Fatalf("%s ended: %v", cmd.Path, cmd.ProcessState)
		default:
		}
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	return stop
}
