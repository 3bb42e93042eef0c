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

// install runs go install, and returns how to run its programs in the folder home.
// cgo is the value of CGO_ENABLED, and Go chooses if it is empty.
func install(t *testing.T, home, cgo string, packages ...string) func(name string, args ...string) *exec.Cmd {
	testenv.Slow(t)
	bin := t.TempDir()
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
	command := install(t, t.TempDir(), os.Getenv("CGO_ENABLED"), "./cmd/buckler")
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
	home := t.TempDir()
	command := install(t, home, "0", "./cmd/buckler", "./example")
	finish(t, command("buckler", "init"), 0)

	t.Run("shares a file with cgo", func(t *testing.T) {
		testenv.Need(t, "gcc", "clang")
		withCgo := install(t, home, "1", "./cmd/buckler")
		sameDates(t, command, withCgo)
		sameDates(t, withCgo, command)
	})
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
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

// sameDates has one build of the command write a SQLite file, and the other read and change it.
func sameDates(t *testing.T, writer, reader func(string, ...string) *exec.Cmd) {
	db := testenv.NewDB(t, "sqlite")
	t.Setenv("TZ", "America/New_York")
	t.Setenv("BUCKLER_DATABASE_TIMEZONE", "Asia/Tokyo")
	t.Setenv("BUCKLER_DATABASE_DSN", db.DSN+"?_loc=Europe/Paris&_timezone=Europe/Paris&_texttotime=1")
	stdout, _ := finish(t, writer("buckler", "token", "create", "--user", "1", "--name", "a", "--expires", "2090-03-01T20:04:05Z", "--json"), 0)
	var token struct{ Key string }
	testenv.Must(t, json.Unmarshal([]byte(stdout), &token))
	finish(t, reader("buckler", "token", "create", "--user", "1", "--name", "b", "--expires", "2090-07-01T00:00:00Z"), 0)

	written, _ := finish(t, writer("buckler", "token", "list", "--json"), 0)
	read, _ := finish(t, reader("buckler", "token", "list", "--json"), 0)
	rig.Equal(t, "the other build's list", read, written)
	for _, want := range []string{token.Key, "2090-03-01T20:04:05Z", "2090-07-01T00:00:00Z"} {
		contains(t, read, want)
	}
	rig.Equal(t, "the stored dates", db.Text("SELECT CAST(expires AS TEXT) FROM auth_identities ORDER BY id"),
		"2090-03-02 05:04:05\n2090-07-01 09:00:00")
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
