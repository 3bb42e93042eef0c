package rotation

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware/metrics"
	"github.com/buckler-auth/buckler/tokens"
)

// server has its settings on a volume as Kubernetes lays it out.
type server struct {
	*rig.Rig
	t           *testing.T
	volume, url string
}

// publish changes the volume as the kubelet does: it swaps the link ..data to a new folder, and removes the old one.
func (s *server) publish(settings string) {
	data := filepath.Join(s.volume, "..data")
	old, _ := os.Readlink(data) // there is none at first
	folder, err := os.MkdirTemp(s.volume, "..version")
	testenv.Must(s.t, err)
	testenv.Must(s.t, os.WriteFile(filepath.Join(folder, "buckler.yaml"), []byte(settings), 0o600))
	testenv.Must(s.t, os.Symlink(folder, data+"_tmp"))
	testenv.Must(s.t, os.Rename(data+"_tmp", data))
	testenv.Must(s.t, os.RemoveAll(old))
}

func start(t *testing.T, db *testenv.DB, settings string) *server {
	s := &server{t: t, volume: t.TempDir()}
	s.publish(settings)
	path := filepath.Join(s.volume, "buckler.yaml")
	testenv.Must(t, os.Symlink(filepath.Join("..data", "buckler.yaml"), path))
	cfg, err := config.Load(path)
	testenv.Must(t, err)
	s.Rig = rig.Open(t, db, cfg)

	registry := prometheus.NewRegistry()
	testenv.Must(t, metrics.Register(s.Auth, registry))
	e := s.Echo()
	e.GET("/metrics", echo.WrapHandler(promhttp.HandlerFor(registry, promhttp.HandlerOpts{})))
	e.GET("/file", func(c echo.Context) error { return c.NoContent(http.StatusOK) }, s.RequireLink("file"))
	s.url = rig.Serve(t, e)
	return s
}

func (s *server) get(path string) rig.Answer {
	request, err := http.NewRequest(http.MethodGet, s.url+path, nil)
	testenv.Must(s.t, err)
	return rig.Send(s.t, request)
}

// await waits, as an operator does, until the metrics show these keys and no others.
func (s *server) await(refused int, current string, others ...string) {
	s.t.Helper()
	want := []string{
		fmt.Sprintf(`buckler_keyring_key{current="true",name=%q} 1`, current),
		fmt.Sprint("buckler_keyring_refused ", refused),
	}
	for _, name := range others {
		want = slices.Insert(want, 0, fmt.Sprintf(`buckler_keyring_key{current="false",name=%q} 1`, name))
	}
	testenv.Eventually(s.t, fmt.Sprint("the metrics are ", want), func() bool {
		time.Sleep(100 * time.Millisecond)
		lines := strings.Split(s.get("/metrics").Body, "\n")
		lines = slices.DeleteFunc(lines, func(line string) bool { return !strings.HasPrefix(line, "buckler_keyring") })
		return slices.Equal(lines, want)
	})
}

// traffic makes tokens and links on one server and uses them on both, until ctx ends. It also uses its older tokens.
func traffic(ctx context.Context, t *testing.T, maker *server, both []*server, rounds *atomic.Int64) {
	var made []*tokens.Issued
	for ctx.Err() == nil && !t.Failed() {
		token, err := maker.Tokens.Generate(t.Context(), "1", "Device")
		if err != nil {
			t.Error(err)
			return
		}
		made = append(made, token)
		signed, err := maker.Links.Sign(t.Context(), "file", "/file", time.Minute)
		if err != nil {
			t.Error(err)
			return
		}
		for _, s := range both {
			rig.Equal(t, "a link", s.get(signed), "200")
			for _, used := range []*tokens.Issued{token, made[0], made[len(made)/2]} {
				rig.Expect(t, rig.Request(t, s.url+"/api/me", rig.Header(used, "x"), "x"), "200")
			}
			rig.Equal(t, "Check", s.Check(t.Context()), nil)
		}
		rounds.Add(1)
		time.Sleep(30 * time.Millisecond)
	}
}

func TestTwoServersRotateWithNoRestart(t *testing.T) {
	program := testenv.Build(t, "./cmd/buckler")
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			rotate(t, program, testenv.NewDB(t, driver))
		})
	}
}

func rotate(t *testing.T, program string, db *testenv.DB) {
	// The operator edits a file of their own, and publishes it to each server's volume.
	path := filepath.Join(t.TempDir(), "buckler.yaml")
	run := func(args ...string) string {
		command := exec.Command(program, append(args, "--config", path)...)
		var stderr strings.Builder
		command.Stderr = &stderr
		output, err := command.Output()
		if err != nil {
			t.Fatalf("buckler %s: %v\n%s%s", args, err, output, &stderr)
		}
		return string(output)
	}
	save := func(settings string) string {
		testenv.Must(t, os.WriteFile(path, []byte(settings), 0o600))
		return settings
	}
	run("init")
	written, err := os.ReadFile(path)
	testenv.Must(t, err)
	onlyK1 := save(strings.Replace(string(written), "dsn: buckler.db", fmt.Sprintf("dsn: %q", db.DSN), 1))
	run("migrate")
	servers := []*server{start(t, db, onlyK1), start(t, db, onlyK1)}

	ctx, stop := context.WithCancel(t.Context())
	var senders sync.WaitGroup
	var rounds atomic.Int64
	for _, s := range servers {
		senders.Go(func() { traffic(ctx, t, s, servers, &rounds) })
	}
	defer senders.Wait()
	defer stop()

	// The second server gets each change only when the first has taken it, which is a second or two later.
	step := func(settings string, refused int, current string, others ...string) {
		t.Helper()
		for _, s := range servers {
			s.publish(settings)
			s.await(refused, current, others...)
			before := rounds.Load()
			testenv.Eventually(t, "requests were served", func() bool { return t.Failed() || rounds.Load() > before+4 })
		}
	}
	entry := run("keyring", "generate", "k2")
	step(save(onlyK1+entry), 0, "k1", "k2")
	both := save(strings.Replace(onlyK1+entry, "current: k1", "current: k2", 1))
	step(both, 0, "k2", "k1")

	// Taking the old key out too early harms nobody.
	onlyK2 := both[:strings.Index(both, "  keys:\n")] + "  keys:\n" + entry
	step(onlyK2, 1, "k2", "k1")
	step(both, 0, "k2", "k1")

	run("reencrypt", "--dry-run")
	run("reencrypt")
	if report := run("doctor"); !strings.Contains(report, "unused: can be removed") {
		t.Fatalf("doctor says:\n%s", report)
	}
	step(save(onlyK2), 0, "k2")
	run("doctor")
}
