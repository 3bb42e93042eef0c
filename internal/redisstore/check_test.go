package redisstore

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/redistest"
)

// ownServer starts a Redis with this configuration, and returns the path of its socket.
func ownServer(t *testing.T, settings string) string {
	t.Helper()
	program := testenv.Need(t, "redis-server", "valkey-server")
	dir, err := os.MkdirTemp("", "redis") // t.TempDir can be too long for a socket
	testenv.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket := filepath.Join(dir, "s")
	server := exec.Command(program, "-")
	server.Dir, server.Stdin = dir, strings.NewReader("port 0\nsave \"\"\nunixsocket "+socket+"\n"+settings+"\n")
	testenv.Must(t, server.Start())
	t.Cleanup(func() { _, _ = server.Process.Kill(), server.Wait() })
	testenv.Eventually(t, "Redis listens", func() bool {
		conn, err := net.Dial("unix", socket)
		return err == nil && conn.Close() == nil
	})
	return socket
}

func TestCheck(t *testing.T) {
	for _, c := range []struct{ name, settings, warning, err string }{
		{name: "the defaults"},
		{name: "a policy with no limit", settings: "maxmemory-policy allkeys-lru"},
		{name: "a limit with no eviction", settings: "maxmemory 64mb"},
		{name: "eviction", settings: "maxmemory 64mb\nmaxmemory-policy volatile-lru", warning: "evicts nonces"},
		{name: "no INFO", settings: "user default on nopass ~buckler:* +@all -info", warning: "check by hand"},
		{name: "a password", settings: "requirepass hunter2", err: "NOAUTH"},
		{name: "full", settings: "maxmemory 1", err: "OOM"},
		{name: "no writes", settings: "min-replicas-to-write 1", err: "NOREPLICAS"},
		{name: "other keys only", settings: "user default on nopass ~app:* +@all", err: "NOPERM"},
		{name: "no scripts", settings: "user default on nopass ~* +@all -@scripting", err: "with scripts"},
		{name: "before 6.2", settings: `rename-command ZMSCORE ""`, err: "version 6.2"},
	} {
		t.Run(c.name, func(t *testing.T) {
			client := open(t, "unix://"+ownServer(t, c.settings))
			warnings, err := client.Check(t.Context())
			if got := strings.Join(warnings, "\n"); (got == "") != (c.warning == "") || !strings.Contains(got, c.warning) {
				t.Errorf("warnings %q, want %q", got, c.warning)
			}
			if (err == nil) != (c.err == "") || !strings.Contains(fmt.Sprint(err), c.err) {
				t.Errorf("error %v, want %q", err, c.err)
			}
			if keys := client.names(); err == nil && len(keys) > 0 {
				t.Errorf("Check left %q", keys)
			}
		})
	}
}

// manualACL returns the rules of the manual's user: those for one server, and those that a cluster adds.
func manualACL(t *testing.T) (single, cluster []string) {
	t.Helper()
	manual, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", "redis.md"))
	testenv.Must(t, err)
	lines := regexp.MustCompile(`(?m)^ACL SETUSER buckler (.*)$`).FindAllStringSubmatch(string(manual), -1)
	if len(lines) != 2 {
		t.Fatalf("the manual has %d ACLs, want 2", len(lines))
	}
	return strings.Fields(lines[0][1]), strings.Fields(lines[1][1])
}

func TestTheManualsACLIsEnoughAndEachRightIsChecked(t *testing.T) {
	rules, _ := manualACL(t)
	server := redistest.Start(t, redistest.Security{Password: "admin"}, "user buckler "+strings.Join(rules, " "))
	c := open(t, "redis://buckler:PASSWORD@"+server.Addr)
	for name, call := range everyCall(t.Context(), t, c) {
		expect(t, name, call(), nil)
	}
	if warnings, err := c.Check(t.Context()); len(warnings) > 0 || err != nil {
		t.Errorf("Check: %q, %v", warnings, err)
	}
	if denied := server.Run(t, "acl", "log").([]any); len(denied) > 0 {
		t.Errorf("Redis denied %v", denied)
	}
	for _, rule := range rules {
		right, isRight := strings.CutPrefix(rule, "+")
		if !isRight {
			continue
		}
		server.Run(t, "acl", "setuser", "buckler", "-"+right)
		warnings, err := c.Check(t.Context())
		if (err != nil) != (right != "info") || (len(warnings) > 0) != (right == "info") {
			t.Errorf("without %s: %q, %v", right, warnings, err)
		}
		server.Run(t, "acl", "setuser", "buckler", rule)
	}
}

func TestPoolOptionsThatGoRedisPanicsOn(t *testing.T) {
	for _, option := range []string{"pool_size", "min_idle_conns", "max_idle_conns", "max_active_conns", "pipeline_pool_size", "pipeline_min_idle_conns"} {
		for _, n := range []string{"99999999999", "-99999999999"} {
			if _, err := Open(Settings{URL: "unix:///absent?" + option + "=" + n, Now: time.Now}); !strings.Contains(fmt.Sprint(err), "redis.url") {
				t.Errorf("%s=%s: got %v", option, n, err)
			}
		}
	}
}
