// Package upgrade_test runs servers of an earlier release and of this one on one database and one Redis,
// as docs/upgrading.md describes it.
package upgrade_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// settings has only what the first release knows. Every request is recorded, so that a lost attempt shows.
const settings = `
database: {driver: %s, dsn: %q}
redis: {url: %q}
mail: {outbox: %q}
keyring:
  keys:
    - {name: k1, key: "the key of the upgrade's test, 0123456789", driver: AES-GCM}
tokens: {cache_ttl: 200ms}
attempts: {record: all, max_failures_per_minute: 0}
accounts: {base_url: "https://app.example.com"}
`

const password = "the password of this test"

// site is one deployment: a database, a Redis and a settings file.
type site struct {
	t            *testing.T
	db           *testenv.DB
	file, outbox string
	release      *testenv.Release
	// oldCommand and newCommand are the paths of each release's buckler.
	oldCommand, newCommand string
	traffic                traffic
}

func newSite(t *testing.T, driver string, release *testenv.Release, command string) *site {
	s := &site{
		t: t, db: testenv.NewDB(t, driver), file: filepath.Join(t.TempDir(), "buckler.yaml"), outbox: t.TempDir(),
		release: release, oldCommand: release.Command, newCommand: command,
	}
	testenv.Must(t, os.WriteFile(s.file, fmt.Appendf(nil, settings, driver, s.db.DSN, testenv.StartRedis(t), s.outbox), 0o600))
	s.traffic.token = s.create(s.oldCommand)
	return s
}

// try runs a command, and returns its standard output and its standard error.
func (s *site) try(program string, args ...string) (out, notes string, err error) {
	var stderr strings.Builder
	cmd := exec.Command(program, append(args, "--config", s.file)...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	return string(stdout), stderr.String(), err
}

func (s *site) run(program string, args ...string) (out, notes string) {
	s.t.Helper()
	out, notes, err := s.try(program, args...)
	if err != nil {
		s.t.Fatalf("buckler %s: %v\n%s%s", strings.Join(args, " "), err, out, notes)
	}
	return out, notes
}

type token struct{ Key, Secret string }

func (s *site) parse(text string) (parsed token) {
	s.t.Helper()
	testenv.Must(s.t, json.Unmarshal([]byte(text), &parsed))
	return parsed
}

func (s *site) create(program string, flags ...string) token {
	s.t.Helper()
	out, _ := s.run(program, append([]string{"token", "create", "--user", "1", "--name", "Job", "--json"}, flags...)...)
	return s.parse(out)
}

// server takes the site's traffic from its start until stop is called.
type server struct {
	*site
	name, url string
	stop      func()
}

func (s *site) startOld() *server {
	return s.process("the old server", s.release.StartExample(s.t, "--config", s.file))
}

func (s *site) startNew() *server {
	return s.process("the new server", testenv.StartExample(s.t, "--config", s.file))
}

func (s *site) process(name string, example *testenv.Example) *server {
	return s.join(name, example.URL, func() error {
		if err := example.Stop(syscall.SIGTERM); err != nil {
			return fmt.Errorf("%w\n%s", err, example.Output())
		}
		return nil
	})
}

// startWithoutMigration runs in this process, since the example always migrates.
func (s *site) startWithoutMigration() *server {
	cfg, err := config.Load(s.file)
	testenv.Must(s.t, err)
	auth, err := buckler.Open(s.t.Context(), cfg, buckler.WithoutMigration())
	testenv.Must(s.t, err)
	e := (&rig.Rig{Auth: auth}).Echo()
	_, err = routes.Mount(s.t.Context(), e.Group("/auth"), auth, routes.WithScopes("*"))
	testenv.Must(s.t, err)
	return s.join("the new server that does not migrate", rig.Serve(s.t, e), auth.Close)
}

func (s *site) join(name, url string, shutDown func() error) *server {
	joined := &server{site: s, name: name, url: url}
	drain := s.traffic.start(joined)
	joined.stop = sync.OnceFunc(func() {
		drain()
		if err := shutDown(); err != nil {
			s.t.Errorf("stopping %s: %v", name, err)
		}
	})
	s.t.Cleanup(joined.stop)
	return joined
}

func (s *server) accounts() *client.Accounts {
	accounts, err := client.NewAccounts(s.url+"/auth", "password")
	testenv.Must(s.t, err)
	return accounts
}

// register returns the activation link that the server mails.
func (s *server) register(email string) (link string) {
	s.t.Helper()
	testenv.Must(s.t, s.accounts().Register(s.t.Context(), client.Form{Email: email}))
	testenv.Eventually(s.t, "the mail has come", func() bool {
		files, _ := filepath.Glob(filepath.Join(s.outbox, "*.eml"))
		if len(files) == 0 {
			return false
		}
		text, err := os.ReadFile(files[0])
		testenv.Must(s.t, err)
		testenv.Must(s.t, os.Remove(files[0]))
		link = regexp.MustCompile(`https://\S+_sig=\S+`).FindString(string(text))
		return true
	})
	return link
}

// post sends the fields of a sign-in, with a link that only an activation reads.
func (s *server) post(route, email, link string) rig.Answer {
	body := fmt.Sprintf(`{"email":%q,"password":%q,"device":"Phone","link":%q}`, email, password, link)
	return rig.Send(s.t, rig.Request(s.t, s.url+"/auth/"+route, "", body))
}

// issued reads the token in an answer that must be a success.
func (s *server) issued(answer rig.Answer) token {
	s.t.Helper()
	if answer.Status != http.StatusCreated {
		s.t.Fatalf("%s gave no token: %d %s", s.name, answer.Status, answer.Body)
	}
	return s.parse(answer.Body)
}

func (s *server) send(as token, route, body string) rig.Answer {
	return rig.Send(s.t, s.signed(as, route, body))
}

func (s *server) expect(as token, route, body, want string) {
	s.t.Helper()
	rig.Equal(s.t, route+" at "+s.name, s.send(as, route, body), want)
}

// await gives the server's cache the time to learn of a change.
func (s *server) await(as token, want string) {
	s.t.Helper()
	testenv.Eventually(s.t, s.name+" answers "+want, func() bool { return s.send(as, "GET /api/me", "").String() == want })
}
