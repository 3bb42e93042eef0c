package redisstore

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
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
		{name: "no scripts", settings: "user default on nopass ~* +@all -@scripting", err: "needs scripts"},
		{name: "before 6.2", settings: `rename-command ZMSCORE ""`, err: "version 6.2"},
	} {
		t.Run(c.name, func(t *testing.T) {
			client, err := Open("unix://"+ownServer(t, c.settings), time.Now)
			testenv.Must(t, err)
			defer client.Close()
			warnings, err := client.Check(t.Context())
			if got := strings.Join(warnings, "\n"); (got == "") != (c.warning == "") || !strings.Contains(got, c.warning) {
				t.Errorf("warnings %q, want %q", got, c.warning)
			}
			if (err == nil) != (c.err == "") || !strings.Contains(fmt.Sprint(err), c.err) {
				t.Errorf("error %v, want %q", err, c.err)
			}
			if keys := client.keys(); len(keys) > 0 {
				t.Errorf("Check left %q", keys)
			}
		})
	}
}

func TestPoolOptionsThatGoRedisPanicsOn(t *testing.T) {
	for _, option := range []string{"pool_size", "min_idle_conns", "max_idle_conns", "max_active_conns", "pipeline_pool_size", "pipeline_min_idle_conns"} {
		for _, n := range []string{"99999999999", "-99999999999"} {
			if _, err := Open("unix:///absent?"+option+"="+n, time.Now); !strings.Contains(fmt.Sprint(err), "redis.url") {
				t.Errorf("%s=%s: got %v", option, n, err)
			}
		}
	}
}
