package faults_test

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/redistest"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// guardedServer is a database or a Redis whose user app has the password first-secret.
type guardedServer struct {
	variable    string
	url         func(login, database string) string
	database    string
	setPassword func(password string)
	disconnect  func()
}

func guardedPostgres(t *testing.T) guardedServer {
	server := testenv.StartPostgres(t)
	rules := "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
	testenv.Must(t, os.WriteFile(server.Text("SHOW hba_file"), []byte(rules), 0o600))
	server.Exec("SELECT pg_reload_conf()")
	server.Exec("CREATE USER app PASSWORD 'first-secret'")
	server.Exec("CREATE DATABASE app OWNER app")
	return guardedServer{
		variable: "BUCKLER_DATABASE_DSN_FILE",
		url: func(login, database string) string {
			return "postgres://" + login + "@" + server.Addr + "/" + database + "?sslmode=disable"
		},
		database:    "app",
		setPassword: func(password string) { server.Exec("ALTER USER app PASSWORD '" + password + "'") },
		disconnect: func() {
			server.Exec("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE usename = 'app'")
			time.Sleep(1100 * time.Millisecond) // The driver checks a connection that has been idle for a second.
		},
	}
}

func guardedMySQL(t *testing.T) guardedServer {
	server, addr := testenv.NewMariaDB(t)
	server.Exec("FLUSH PRIVILEGES; CREATE DATABASE guarded; CREATE USER app@'127.0.0.1' IDENTIFIED BY 'first-secret'")
	server.Exec("GRANT ALL ON guarded.* TO app@'127.0.0.1'")
	return guardedServer{
		variable:    "BUCKLER_DATABASE_DSN_FILE",
		url:         func(login, database string) string { return "mysql://" + login + "@" + addr + "/" + database },
		database:    "guarded",
		setPassword: func(password string) { server.Exec("ALTER USER app@'127.0.0.1' IDENTIFIED BY '" + password + "'") },
		disconnect: func() {
			server.Exec("KILL USER app")
			time.Sleep(100 * time.Millisecond)
		},
	}
}

func guardedRedis(t *testing.T) guardedServer {
	server := redistest.Start(t, redistest.Security{Password: "admin"}, "user app on >first-secret ~* &* +@all")
	return guardedServer{
		variable:    "BUCKLER_REDIS_URL_FILE",
		url:         func(login, database string) string { return "redis://" + login + "@" + server.Addr + "/" + database },
		database:    "0",
		setPassword: func(password string) { server.Run(t, "acl", "setuser", "app", "resetpass", ">"+password) },
		disconnect:  func() { server.Run(t, "client", "kill", "user", "app") },
	}
}

// publishSecret changes a volume as the kubelet does: it swaps the link ..data, and removes the old folder.
func publishSecret(t *testing.T, volume, text string) {
	data := filepath.Join(volume, "..data")
	old, _ := os.Readlink(data) // There is none at first.
	folder, err := os.MkdirTemp(volume, "..version")
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(filepath.Join(folder, "url"), []byte(text+"\n"), 0o600))
	testenv.Must(t, os.Symlink(folder, data+"_tmp"))
	testenv.Must(t, os.Rename(data+"_tmp", data))
	testenv.Must(t, os.RemoveAll(old))
}

func TestAPasswordIsRotatedInItsFile(t *testing.T) {
	for name, start := range map[string]func(*testing.T) guardedServer{
		"postgres": guardedPostgres, "mysql": guardedMySQL, "redis": guardedRedis,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rotatePassword(t, start(t))
		})
	}
}

func rotatePassword(t *testing.T, server guardedServer) {
	volume := t.TempDir()
	publish := func(login string) { publishSecret(t, volume, server.url(login, server.database)) }
	publish("app:first-secret")
	testenv.Must(t, os.Symlink(filepath.Join("..data", "url"), filepath.Join(volume, "url")))
	lines := server.variable + "=url\nBUCKLER_TOKENS_CACHE_TTL=0\n" +
		`BUCKLER_KEYRING_KEYS='{"k1":{"key":"0123456789abcdef0123456789abcdef","driver":"AES-GCM"}}'`
	testenv.Must(t, os.WriteFile(filepath.Join(volume, ".env"), []byte(lines), 0o600))
	cfg, err := config.Load(filepath.Join(volume, ".env"))
	testenv.Must(t, err)
	r := rig.Open(t, nil, cfg)
	token, url := r.Issue(), rig.Serve(t, r.Echo())
	transport, err := client.NewTransport(token.Key, token.Secret(), client.WithClock(r.Clock.Now))
	testenv.Must(t, err)

	// Traffic rests while connections are cut, since that alone would fail a request.
	var gate sync.RWMutex
	var served atomic.Int64
	var callers sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer callers.Wait()
	defer stop()
	for range 4 {
		callers.Go(func() {
			for ctx.Err() == nil && !t.Failed() {
				gate.RLock()
				response, err := (&http.Client{Transport: transport}).Get(url + "/api/me")
				gate.RUnlock()
				if err != nil {
					t.Error(err)
					return
				}
				rig.Equal(t, "the status", response.StatusCode, http.StatusOK)
				_ = response.Body.Close()
				served.Add(1)
				time.Sleep(5 * time.Millisecond)
			}
		})
	}
	reconnectAfter := func(what string, change func()) {
		gate.Lock()
		change()
		server.disconnect()
		gate.Unlock()
		target := served.Load() + 20
		testenv.Eventually(t, what, func() bool { return served.Load() >= target || t.Failed() })
		if t.Failed() {
			t.Fatalf("%s: %s", what, r.Log)
		}
	}

	reconnectAfter("a new password", func() {
		server.setPassword("second/secret")
		publish("app:second%2Fsecret")
	})
	reconnectAfter("an empty file", func() { publishSecret(t, volume, "") })
	reconnectAfter("another user", func() { publish("other:other-secret") })
	reconnectAfter("a new password and another database", func() {
		server.setPassword("third-secret")
		publishSecret(t, volume, server.url("app:third-secret", "99"))
	})
	if server.variable == "BUCKLER_DATABASE_DSN_FILE" {
		reconnectAfter("a file that is ahead of the server", func() { publish("app:fourth-secret") })
		reconnectAfter("the server catches up", func() { server.setPassword("fourth-secret") })
		rig.Equal(t, "warnings", strings.Count(r.Log.String(), "last password stays in use"), 2)
	}
	rig.Equal(t, "Check", r.Check(t.Context()), nil)
	if log := r.Log.String(); strings.Contains(log, "-secret") || strings.Contains(log, "/secret") {
		t.Errorf("the log has a password: %s", log)
	}
}
