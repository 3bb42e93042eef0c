package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// fleet is a database of tokens under the key old, and settings in which new is current.
type fleet struct {
	db   *testenv.DB
	file string
	cfg  *config.Config
}

// fleetKey returns the key of token i. Keys are scattered, as random ones are.
func fleetKey(i int) string { return fmt.Sprintf("%016x%016x", uint64(i)*0x9e3779b97f4a7c15, i) }

func fleetSecret(i int) string { return fmt.Sprintf("%064d", i) }

func newFleet(t testing.TB, db *testenv.DB, newDriver string, size int) *fleet {
	t.Helper()
	f := &fleet{db: db, file: filepath.Join(t.TempDir(), "buckler.yaml")}
	testenv.Must(t, os.WriteFile(f.file, fmt.Appendf(nil, `
database: {driver: %s, dsn: %q}
tokens: {cache_ttl: 0}
attempts: {record: all}
keyring:
  current: new
  keys: [{name: old, key: the old key is too long for a warning}, {name: new, key: the new key is too long for a warning, driver: %s}]
`, db.Driver, db.DSN, newDriver), 0o600))
	var err error
	f.cfg, err = config.Load(f.file)
	testenv.Must(t, err)
	testenv.Must(t, rig.Open(t, db, f.cfg).Close())
	db.Exec("DELETE FROM auth_identities")

	before := f.cfg.Keyring
	before.Current = "old"
	ring, err := crypto.NewKeyring(before)
	testenv.Must(t, err)
	var values []string
	for i := range size {
		sealed, err := ring.Seal([]byte(fleetSecret(i)))
		testenv.Must(t, err)
		values = append(values, fmt.Sprintf(`(1, '%s', 'n', '%s', '%s', 'a:1:{i:0;s:1:"*";}', '2026-12-20 00:00:00', '2026-12-01 00:00:00')`,
			model.TypeToken, fleetKey(i), sealed))
		if len(values) == 5000 || i == size-1 {
			db.Exec("INSERT INTO auth_identities (user_id, type, name, secret, secret2, extra, last_used_at, created_at) VALUES " + strings.Join(values, ","))
			values = nil
		}
	}
	return f
}

func (f *fleet) command(args ...string) *exec.Cmd {
	return exec.Command("buckler", append(args, "--config", f.file)...)
}

// under counts the rows that a key has sealed.
func (f *fleet) under(key string) int {
	n, _ := strconv.Atoi(f.db.Text("SELECT COUNT(*) FROM auth_identities WHERE secret2 LIKE '$b6$" + key + "$%'"))
	return n
}

// finish runs cmd, and checks its exit code.
func finish(t testing.TB, cmd *exec.Cmd, code int) (stdout, stderr string) {
	t.Helper()
	var out, notes bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &notes
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != code {
		t.Fatalf("%v: got %v, want exit status %d\n%s%s", cmd.Args, err, code, &out, &notes)
	}
	return out.String(), notes.String()
}

// fullPipe stops whoever writes to it.
func fullPipe(t *testing.T) *os.File {
	r, w, err := os.Pipe()
	testenv.Must(t, err)
	t.Cleanup(func() { _, _ = r.Close(), w.Close() })
	for n, total := 0, 0; n > 0 || total == 0; total += n {
		testenv.Must(t, w.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
		if n, err = w.Write(make([]byte, 1<<20)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("filling a pipe: %v", err)
		}
	}
	return w
}

// traffic uses the even tokens below size, until stop is called.
func traffic(t *testing.T, url string, size int) (served *atomic.Int64, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	served = &atomic.Int64{}
	var clients sync.WaitGroup
	for range 3 {
		clients.Go(func() {
			for ctx.Err() == nil && !t.Failed() {
				i := 2 * rand.IntN(size/2)
				rig.Expect(t, rig.Request(t, url+"/api/me", "HMAC-SHA256 "+fleetKey(i)+":"+rig.Hash(fleetSecret(i), ""), ""), "200")
				served.Add(1)
				time.Sleep(time.Millisecond)
			}
		})
	}
	stop = func() {
		cancel()
		clients.Wait()
	}
	t.Cleanup(stop)
	return served, stop
}

func TestRotationUnderTraffic(t *testing.T) {
	testenv.Slow(t)
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		t.Run("own", func(t *testing.T) { rotate(t, testenv.NewDB(t, driver), crypto.AESGCM) })
		t.Run("shield", func(t *testing.T) { rotate(t, testenv.NewShieldDB(t, driver), crypto.OpenSSL) })
	})
}

func rotate(t *testing.T, db *testenv.DB, newDriver string) {
	const size, corrupt, revoked = 4000, 3201, 1701
	f := newFleet(t, db, newDriver, size)
	ofCorrupt := " WHERE secret = '" + fleetKey(corrupt) + "'"
	db.Exec("UPDATE auth_identities SET secret2 = '$b6$old$AAAA'" + ofCorrupt)
	server := rig.Open(t, db, f.cfg)
	served, stop := traffic(t, rig.Serve(t, server.Echo()), size)
	servesMore := func() {
		goal := served.Load() + 30
		testenv.Eventually(t, "more requests are served", func() bool { return served.Load() >= goal || t.Failed() })
	}

	// Naming the corrupt row blocks the command, so however late a kill comes, work is left.
	for _, moved := range []int{500, 2000} {
		servesMore()
		cmd := f.command("reencrypt")
		cmd.Stderr = fullPipe(t)
		testenv.Must(t, cmd.Start())
		t.Cleanup(func() { _ = cmd.Process.Kill() })
		if moved == 500 {
			testenv.Must(t, server.Tokens.Revoke(t.Context(), "1", fleetKey(revoked)))
		}
		testenv.Eventually(t, "rows have moved", func() bool { return f.under("new") >= moved })
		testenv.Must(t, cmd.Process.Kill())
		rig.Fails(t, cmd.Wait(), "killed")
		if left := f.under("old"); left < size-corrupt {
			t.Fatalf("only %d rows were left after the kill", left)
		}
	}
	stdout, _ := finish(t, f.command("doctor"), 1)
	contains(t, stdout, "3998 of 3999 are sound")

	_, stderr := finish(t, f.command("reencrypt"), 1)
	contains(t, stderr, "(token "+fleetKey(corrupt)+" of user 1): the secret does not open")
	contains(t, stderr, "left 1 faulty row unchanged")
	rig.Equal(t, "the corrupt row", db.Text("SELECT secret2 FROM auth_identities"+ofCorrupt), "$b6$old$AAAA")
	rig.Equal(t, "rows under each key", []int{f.under("old"), f.under("new")}, []int{1, 3998})
	servesMore()
	stop()

	finish(t, f.command("token", "revoke", fleetKey(corrupt)), 0)
	stdout, _ = finish(t, f.command("doctor"), 0)
	contains(t, stdout, "can be removed")
	f.checkSecrets(t)
}

// checkSecrets opens each row with the new key alone. Those that took no traffic keep their last use.
func (f *fleet) checkSecrets(t *testing.T) {
	after := f.cfg.Keyring
	after.Keys = slices.Clone(after.Keys[1:])
	ring, err := crypto.NewKeyring(after)
	testenv.Must(t, err)
	for _, line := range f.db.Rows("SELECT secret, secret2, extra, last_used_at FROM auth_identities") {
		cells := strings.Split(line, "|")
		i, err := strconv.ParseInt(cells[0][16:], 16, 32)
		testenv.Must(t, err)
		secret, err := ring.Open(cells[1], model.TypeToken, cells[0], "1", cells[2])
		if err != nil || string(secret) != fleetSecret(int(i)) || i%2 == 1 && cells[3] != "2026-12-20 00:00:00" {
			t.Fatalf("token %d holds %q and was last used at %s: %v", i, secret, cells[3], err)
		}
	}
}

func contains(t testing.TB, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%q is not in:\n%s", want, text)
	}
}
