// Package redis_test runs whole servers on the kinds of Redis in docs/redis.md, and beside the release before.
package redis_test

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	origin   = "https://api.example.com"
	settings = `
database: {dsn: %q}
redis: {url: %q}
http: {public_origin: "` + origin + `"}
accounts: {base_url: "` + origin + `"}
keyring: {keys: [{name: k1, key: "the key of the tests of Redis, 0123456789", driver: AES-GCM}]}
`
	replayed = "401 signature_replayed"
)

// site is a settings file, whose servers answer at one public address.
type site struct {
	t    *testing.T
	file string
	auth *buckler.Auth
}

func newSite(t *testing.T, redisURL string) *site {
	s := &site{t: t, file: filepath.Join(t.TempDir(), "buckler.yaml")}
	testenv.Must(t, os.WriteFile(s.file, fmt.Appendf(nil, settings, testenv.NewDB(t, "sqlite").DSN, redisURL), 0o600))
	cfg, err := config.Load(s.file)
	testenv.Must(t, err)
	s.auth, err = buckler.Open(t.Context(), cfg)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, s.auth.Close()) })
	return s
}

func (s *site) issue(options ...tokens.Option) *tokens.Issued {
	token, err := s.auth.Tokens.Generate(s.t.Context(), "1", "Job", options...)
	testenv.Must(s.t, err)
	return token
}

// request can be sent any number of times, to any server.
type request struct {
	method, target, body string
	header               http.Header
}

func get(target string) request { return request{method: http.MethodGet, target: target} }

func post(target, body string) request {
	return request{method: http.MethodPost, target: target, body: body}
}

func (s *site) build(base string, r request) *http.Request {
	built := rig.Request(s.t, base+r.target, "", r.body)
	built.Method = r.method
	if r.header != nil {
		built.Header = r.header.Clone()
	}
	return built
}

func (s *site) sign(token *tokens.Issued, r request) request {
	built := s.build(origin, r)
	if r.body != "" {
		digest := sha256.Sum256([]byte(r.body))
		built.Header.Set("Content-Type", "application/json")
		built.Header.Set("Content-Digest", "sha-256=:"+base64.StdEncoding.EncodeToString(digest[:])+":")
	}
	testenv.Must(s.t, signature.Sign(built, token.Key, token.Secret(), rand.Text(), time.Now().Unix()))
	r.header = built.Header
	return r
}

func (s *site) send(to *testenv.Example, r request) rig.Answer {
	return rig.Send(s.t, s.build(to.URL, r))
}

func (s *site) expect(to *testenv.Example, r request, want string) rig.Answer {
	s.t.Helper()
	return rig.Expect(s.t, s.build(to.URL, r), want)
}

// expectShared has each of two servers go on with what the other began.
func (s *site) expectShared(a, b *testenv.Example) {
	for _, pair := range [][2]*testenv.Example{{a, b}, {b, a}} {
		s.expectSharedNonces(pair[0], pair[1])
		s.expectSharedRate(pair[0], pair[1])
		s.expectSharedLinks(pair[0], pair[1])
		s.expectSharedSignInLimit(pair[0], pair[1])
	}
}

func (s *site) expectSharedNonces(one, other *testenv.Example) {
	token := s.issue()
	signed := s.sign(token, get("/api/me"))
	s.expect(one, signed, "200")
	s.expect(other, signed, replayed)

	signed = s.sign(token, get("/api/me"))
	var mu sync.Mutex
	var running sync.WaitGroup
	answers := map[string]int{}
	for i := range 100 {
		running.Go(func() {
			answer := s.send([]*testenv.Example{one, other}[i%2], signed)
			mu.Lock()
			defer mu.Unlock()
			answers[answer.String()]++
		})
	}
	running.Wait()
	rig.Equal(s.t, "100 copies", answers, map[string]int{"200": 1, replayed: 99})
}

func (s *site) expectSharedRate(one, other *testenv.Example) {
	token := s.issue(tokens.WithRate("3/1h"))
	signed := s.sign(token, get("/api/me"))
	s.expect(one, signed, "200")
	s.expect(other, signed, replayed) // A replay is not counted.
	s.expect(other, s.sign(token, get("/api/me")), "200")
	s.expect(one, s.sign(token, get("/api/me")), "200")
	s.expect(other, s.sign(token, get("/api/me")), "429 rate_limited")
	s.expect(one, s.sign(token, get("/api/me")), "429 rate_limited")
}

func (s *site) expectSharedLinks(one, other *testenv.Example) {
	ask := post("/api/links", `{"file":"report.txt","ttl_seconds":600,"once":true}`)
	var made struct{ URL string }
	testenv.Must(s.t, json.Unmarshal([]byte(s.send(one, s.sign(s.issue(), ask)).Body), &made))
	download := get(strings.TrimPrefix(made.URL, origin))
	s.expect(other, download, "200")
	s.expect(one, download, "410 link_used")
	s.expect(other, download, "410 link_used")
}

func (s *site) expectSharedSignInLimit(one, other *testenv.Example) {
	login := post("/auth/login", fmt.Sprintf(`{"email":"%s@example.com","password":"not this one","device":"Phone"}`, rand.Text()))
	for i := range 10 {
		s.expect([]*testenv.Example{one, other}[i%2], login, "401 invalid_credentials")
	}
	rig.Equal(s.t, "the eleventh sign-in", s.send(one, login).Status, http.StatusTooManyRequests)
}
