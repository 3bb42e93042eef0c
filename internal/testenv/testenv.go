// Package testenv gives tests their fixtures, databases, servers and programs.
// A test that needs something absent is skipped, or fails when CI is set.
// Under -short, every test that needs a server or a program is skipped.
package testenv

import (
	"cmp"
	"flag"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// startDir is the folder of the package under test, noted before any test leaves it.
var startDir, _ = os.Getwd()

// Root returns the repository's folder. It does not ask the compiler, which -trimpath silences.
func Root() string {
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "internal", "testenv")); err == nil {
			return dir
		}
	}
	panic("a test must start inside the repository, not in " + startDir)
}

// Path returns the path of a file in the folder test/testdata.
func Path(name string) string { return filepath.Join(Root(), "test", "testdata", name) }

// Absent ends a test that cannot run on this machine.
func Absent(t testing.TB, what string, cause error) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI needs %s: %v", what, cause)
	}
	t.Skipf("needs %s: %v", what, cause)
}

// Slow skips a test under -short. What gives a test a server or a program calls it already.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("slow, or needs a server or a program: run it without -short")
	}
}

// Need returns the path of the first of these programs that is installed.
func Need(t testing.TB, names ...string) string {
	t.Helper()
	Slow(t)
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
		if path, err := exec.LookPath("/usr/sbin/" + name); err == nil { // not on a plain user's PATH
			return path
		}
	}
	Absent(t, names[0], exec.ErrNotFound)
	return ""
}

// RedisURL returns the address of a Redis that tests share.
func RedisURL(t testing.TB) string {
	t.Helper()
	Slow(t)
	raw := cmp.Or(os.Getenv("BUCKLER_TEST_REDIS"), "redis://127.0.0.1:6379/0")
	u, err := url.Parse(raw)
	Must(t, err)
	conn, err := net.DialTimeout("tcp", u.Host, 2*time.Second)
	if err != nil {
		Absent(t, "Redis", err)
	}
	_ = conn.Close()
	return raw
}

// Property checks a property with a fixed seed, unless -rapid.seed names another.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		Must(t, flag.Set("rapid.seed", "9421"))
	}
	rapid.Check(t, property)
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits for work that happens in the background.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Clock is a clock that moves only when told to.
type Clock struct{ nanos atomic.Int64 }

// NewClock starts at 2026-12-22, the day after the Shield fixtures were made.
func NewClock() *Clock {
	c := &Clock{}
	c.Set(time.Date(2026, 12, 22, 0, 0, 0, 0, time.UTC))
	return c
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time { return time.Unix(0, c.nanos.Load()).UTC() }

// Set moves the clock to t.
func (c *Clock) Set(t time.Time) { c.nanos.Store(t.UnixNano()) }

// Advance moves the clock by d.
func (c *Clock) Advance(d time.Duration) { c.nanos.Add(int64(d)) }
