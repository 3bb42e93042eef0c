package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// onTerminal returns what cmd writes to a terminal.
func onTerminal(t *testing.T, cmd *exec.Cmd) string {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR, 0)
	if err != nil {
		testenv.Absent(t, "a pseudo-terminal", err)
	}
	defer screen.Close()
	testenv.Must(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(screen.Fd()), unix.TIOCGPTN)
	testenv.Must(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	testenv.Must(t, err)
	cmd.Stdout, cmd.Stderr = terminal, terminal
	testenv.Must(t, cmd.Start())
	testenv.Must(t, terminal.Close())
	shown, _ := io.ReadAll(screen) // ends with EIO
	testenv.Must(t, cmd.Wait())
	return string(shown)
}

func TestProgressShowsOnlyOnATerminal(t *testing.T) {
	f := newFleet(t, testenv.NewDB(t, "sqlite"), crypto.AESGCM, 1200)
	_, stderr := finish(t, f.command("reencrypt", "--dry-run"), 0)
	rig.Equal(t, "stderr", stderr, "")
	shown := onTerminal(t, f.command("reencrypt"))
	contains(t, shown, "/1200)")
	contains(t, shown, "\rReencrypted 1200 of 1200 secrets.\r\n")
}

func TestAnswersAreEscapedOnlyForATerminal(t *testing.T) {
	const body = "é\x1b[2J\n\t\x9b"
	url := rig.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/moved" {
			http.Redirect(w, r, "/", http.StatusFound)
		} else {
			_, _ = io.WriteString(w, body)
		}
	}))
	t.Setenv("BUCKLER_SECRET", "secret")
	stdout, _ := finish(t, exec.Command("buckler", "request", url, "--key", "k"), 0)
	rig.Equal(t, "through a pipe", stdout, body)
	rig.Equal(t, "on a terminal", onTerminal(t, exec.Command("buckler", "request", url, "--key", "k")), `é\x1b[2J`+"\r\n\t"+`\x9b`+"\r\n")
	_, stderr := finish(t, exec.Command("buckler", "request", url+"/moved", "--key", "k"), 1)
	contains(t, stderr, `302 Found, and redirects are not followed: request "/"`)
}

func TestALostSecretNamesItsToken(t *testing.T) {
	f := newFleet(t, testenv.NewDB(t, "sqlite"), crypto.AESGCM, 0)
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	testenv.Must(t, err)
	defer full.Close()
	var stderr strings.Builder
	cmd := f.command("token", "create", "--user", "1", "--name", "a")
	cmd.Stdout, cmd.Stderr = full, &stderr
	rig.Fails(t, cmd.Run(), "exit status 1")
	contains(t, stderr.String(), "buckler token revoke "+f.db.Text("SELECT secret FROM auth_identities"))
}
