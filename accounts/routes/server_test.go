package routes

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/password"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

const (
	zoe   = "zoe@example.com"
	first = "the first password"
	later = "a later pässword"
)

type object = map[string]any

// withCosts lowers the costs of new hashes.
func withCosts(rounds, bcryptCost int) Option {
	return func(s *settings) error {
		s.rounds, s.bcryptCost = rounds, bcryptCost
		return nil
	}
}

// server is an application with accounts under /auth. It trusts X-Real-IP.
type server struct {
	t       testing.TB
	db      *testenv.DB
	cfg     *config.Config
	clock   *testenv.Clock
	auth    *buckler.Auth
	service *accounts.Service
	url     string
	echo    *echo.Echo
	mails   chan accounts.Mail
	log     rig.Log
}

func settingsFor(t testing.TB, db *testenv.DB, method string) *config.Config {
	cfg := config.Default()
	cfg.Database.Driver, cfg.Database.DSN = db.Driver, crypto.Secret(db.DSN)
	cfg.Keyring.Keys = []crypto.Key{{Name: "k1", Key: "the first key of the tests, of a sound length", Driver: "AES-GCM"}}
	cfg.Accounts = config.Accounts{Method: method, BaseURL: "https://app.example.com/id/"}
	cfg.Mail.Outbox, cfg.Tokens.CacheTTL = t.TempDir(), 0
	return cfg
}

// own serves an empty database.
func own(t testing.TB, driver, method string, options ...Option) *server {
	db := testenv.NewDB(t, driver)
	return serve(t, db, settingsFor(t, db, method), options...)
}

// shield serves a database that PHP Shield wrote.
func shield(t testing.TB, driver string, options ...Option) *server {
	return shieldOn(t, testenv.NewShieldDB(t, driver), options...)
}

func shieldOn(t testing.TB, db *testenv.DB, options ...Option) *server {
	cfg := settingsFor(t, db, "password")
	cfg.Keyring, cfg.Tokens.RequireActiveOwner = rig.ShieldSettings(t, db).Keyring, true
	return serve(t, db, cfg, options...)
}

func serve(t testing.TB, db *testenv.DB, cfg *config.Config, options ...Option) *server {
	t.Helper()
	return serveWith(t, db, cfg, nil, options...)
}

func serveWith(t testing.TB, db *testenv.DB, cfg *config.Config, opening []buckler.Option, options ...Option) *server {
	t.Helper()
	s := &server{t: t, db: db, cfg: cfg, clock: testenv.NewClock(), mails: make(chan accounts.Mail, 200)}
	var err error
	opening = append(opening, buckler.WithClock(s.clock.Now), buckler.WithLogger(slog.New(slog.NewTextHandler(&s.log, nil))))
	s.auth, err = buckler.Open(t.Context(), cfg, opening...)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = s.auth.Close() })
	parts := optin.Of(s.auth)
	parts.Counter = &counter{Counter: parts.Counter, Reader: parts.Counter.(limit.Reader)}
	e := echo.New()
	s.echo = e
	e.IPExtractor = echo.ExtractIPFromRealIPHeader()
	e.GET("/me", func(c echo.Context) error { return c.JSON(http.StatusOK, buckler.Token(c)) }, s.auth.Require())
	options = append([]Option{withCosts(10, 4), WithMailHook(func(m *accounts.Mail) { s.mails <- *m })}, options...)
	s.service, err = Mount(t.Context(), e.Group("/auth"), s.auth, options...)
	testenv.Must(t, err)
	listener := httptest.NewServer(e)
	t.Cleanup(listener.Close)
	s.url = listener.URL
	return s
}

// restart starts another server on the same database, with changed settings.
func (s *server) restart(change func(*config.Config), options ...Option) *server {
	cfg := *s.cfg
	change(&cfg)
	return serve(s.t, s.db, &cfg, options...)
}

// reply is an answer. One that holds a token can sign with it.
type reply struct {
	t      testing.TB
	status int
	header http.Header
	raw    string

	Code, Message, Key, Secret, Name string
	UserID                           string `json:"user_id"`
	Scopes                           []string
}

func (r reply) String() string { return strings.TrimSpace(fmt.Sprint(r.status, " ", r.Code)) }

// is ends the test unless the status and the code are these, as in "401 invalid_credentials".
func (r reply) is(want string) reply {
	r.t.Helper()
	if r.String() != want {
		r.t.Fatalf("got %d %s, want %s", r.status, r.raw, want)
	}
	return r
}

// send takes a body of JSON text or a value to encode. Its key "from" becomes the caller's address.
func (s *server) send(via http.RoundTripper, route string, body any) reply {
	s.t.Helper()
	data, _ := json.Marshal(body)
	if text, ok := body.(string); ok {
		data = []byte(text)
	}
	method, path, _ := strings.Cut(route, " ")
	request, _ := http.NewRequest(method, s.url+path, bytes.NewReader(data))
	if fields, ok := body.(object); ok && fields["from"] != nil {
		request.Header.Set("X-Real-IP", fields["from"].(string))
	}
	response, err := (&http.Client{Transport: via}).Do(request)
	if err != nil {
		return reply{t: s.t, raw: err.Error()}
	}
	defer response.Body.Close()
	raw, _ := io.ReadAll(response.Body)
	r := reply{t: s.t, status: response.StatusCode, header: response.Header, raw: string(raw)}
	_ = json.Unmarshal(raw, &r)
	return r
}

func (s *server) post(path string, parts ...object) reply {
	s.t.Helper()
	return s.send(nil, "POST /auth/"+path, merge(parts...))
}

func (s *server) signed(token reply, route string, body any, options ...client.Option) reply {
	s.t.Helper()
	transport, err := client.NewTransport(token.Key, token.Secret, append(options, client.WithClock(s.clock.Now))...)
	testenv.Must(s.t, err)
	return s.send(transport, route, body)
}

func (s *server) me(token reply) reply { return s.signed(token, "GET /me", "") }

func merge(parts ...object) object {
	all := object{}
	for _, part := range parts {
		maps.Copy(all, part)
	}
	return all
}

// credential is the field that sets a password under the server's method.
func (s *server) credential(prefix, email, typed string) object {
	switch s.cfg.Accounts.Method {
	case "hmac":
		return object{prefix + "secret": password.NewHMACSecret(email, typed).Hex()}
	case "prehashed":
		typed, _ = password.Prehash(email, typed)
	}
	return object{prefix + "password": typed}
}

// proof has the fields that prove a password. It moves the clock, so that each one is new.
func (s *server) proof(email, typed string) object {
	if s.cfg.Accounts.Method != "hmac" {
		return merge(object{"email": email}, s.credential("", email, typed))
	}
	s.clock.Advance(time.Millisecond)
	return hmacProof(email, typed, s.clock.Now())
}

func hmacProof(email, typed string, at time.Time) object {
	return object{"username": email, "timestamp": at.Format(time.RFC3339Nano), "hmac": password.NewHMACSecret(email, typed).Proof(email, at)}
}

func (s *server) login(email, typed string, more ...object) reply {
	return s.post("login", s.proof(email, typed), object{"device": "Laptop"}, merge(more...))
}

// mail asks for a mail and waits for it.
func (s *server) mail(path, email string) accounts.Mail {
	s.t.Helper()
	s.post(path, object{"email": email}).is("202")
	select {
	case m := <-s.mails:
		return m
	case <-time.After(30 * time.Second):
		s.t.Fatalf("no mail came for %s; the log has %s", email, &s.log)
		return accounts.Mail{}
	}
}

// rest closes the server, and returns the recipients of the mail that no test has read.
func (s *server) rest() (recipients []string) {
	testenv.Must(s.t, s.auth.Close())
	for len(s.mails) > 0 {
		recipients = append(recipients, (<-s.mails).To)
	}
	return recipients
}

func (s *server) activate(link, email, typed string) reply {
	return s.post("activate", object{"link": link, "device": "Phone"}, s.credential("", email, typed))
}

func (s *server) reset(link, email, typed string, more ...object) reply {
	return s.post("password/reset", object{"link": link}, s.credential("", email, typed), merge(more...))
}

func (s *server) signUp(email, typed string) reply {
	s.t.Helper()
	return s.activate(s.mail("register", email).Link, email, typed).is("201")
}

func eachMethod(t *testing.T, test func(t *testing.T, method string)) {
	for _, method := range []string{"password", "prehashed", "hmac"} {
		t.Run(method, func(t *testing.T) { test(t, method) })
	}
}

// eachServer runs test under each method on buckler's own databases, and on Shield's.
func eachServer(t *testing.T, test func(t *testing.T, s *server)) {
	t.Parallel()
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		eachMethod(t, func(t *testing.T, method string) { test(t, own(t, driver, method)) })
		t.Run("shield", func(t *testing.T) { test(t, shield(t, driver)) })
	})
}

// race makes n requests at once, and counts the answers of each kind.
func race(n int, request func(i int) reply) string {
	replies := make([]reply, n)
	var wg sync.WaitGroup
	for i := range replies {
		wg.Go(func() { replies[i] = request(i) })
	}
	wg.Wait()
	counts := map[string]int{}
	for _, r := range replies {
		counts[r.String()]++
	}
	return fmt.Sprint(counts)
}

func equal(t testing.TB, got any, want string) {
	t.Helper()
	if fmt.Sprint(got) != want {
		t.Errorf("got %v\nwant %s", got, want)
	}
}
