package deploy

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens/link"
)

const public = "https://example.com/svc"

// site is a server with the manual's settings. Its protected routes exist under both adapters.
type site struct {
	*rig.Rig
	t    *testing.T
	echo *echo.Echo
	addr string
}

var adapters = []string{"/echo", "/http"}

// settingsFile returns a file with the manual's settings and a keyring.
func settingsFile(t *testing.T) string {
	const keyring = "keyring:\n  current: k1\n  keys:\n    - {name: k1, key: a key that only tests use 0123456789, driver: AES-GCM}\n"
	return write(t, t.TempDir(), "buckler.yaml", block(t, "yaml", 0)+keyring)
}

func newSite(t *testing.T, changes ...func(*config.Config)) *site {
	t.Helper()
	manual, err := config.Load(settingsFile(t))
	testenv.Must(t, err)
	s := &site{t: t, echo: echo.New()}
	s.Rig = rig.New(t, append(changes, func(cfg *config.Config) { cfg.Proxy = manual.Proxy })...)

	// A handler answers with the headers that its query names, such as ?Cache-Control=max-age=60.
	handler := func(text func(*http.Request) string) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			for _, name := range []string{"Cache-Control", "Expires", "Vary"} {
				if value := r.URL.Query().Get(name); value != "" {
					w.Header().Set(name, value)
				}
			}
			_, _ = io.WriteString(w, text(r))
		})
	}
	user := handler(func(r *http.Request) string { return "user " + buckler.TokenFromContext(r.Context()).UserID })
	file := handler(func(*http.Request) string { return "the file" })
	s.echo.Any("/echo/me*", echo.WrapHandler(user), s.Require())
	s.echo.Any("/http/me*", echo.WrapHandler(s.RequireHTTP()(user)))
	s.echo.Any("/echo/files/*", echo.WrapHandler(file), s.RequireLink("download"))
	requireLink, err := middleware.LinkConfig{Auth: s.Auth, Purpose: "download"}.ToHTTPMiddleware()
	testenv.Must(t, err)
	s.echo.Any("/http/files/*", echo.WrapHandler(requireLink(file)))
	either, err := middleware.HTTPConfig{Auth: s.Auth, Fallback: func(http.Handler) http.Handler { return file }}.ToMiddleware()
	testenv.Must(t, err)
	s.echo.GET("/either/*", echo.WrapHandler(either(user)))
	s.echo.GET("/open", echo.WrapHandler(handler(func(*http.Request) string { return time.Now().String() })))
	s.echo.GET("/metrics", echo.WrapHandler(file))
	s.echo.GET("/readyz", echo.WrapHandler(file))
	s.addr = strings.TrimPrefix(rig.Serve(t, s.echo), "http://")
	return s
}

// user returns a client that signs with a new token of a user.
func (s *site) user(id string, base http.RoundTripper, options ...client.Option) caller {
	s.t.Helper()
	token, err := s.Tokens.Generate(s.t.Context(), id, "Laptop")
	testenv.Must(s.t, err)
	return signing(s.t, token.Key, token.Secret(), base, append(options, client.WithClock(s.Clock.Now))...)
}

func (s *site) link(url string, options ...link.SignOption) string {
	s.t.Helper()
	signed, err := s.Links.Sign(s.t.Context(), "download", url, time.Minute, options...)
	testenv.Must(s.t, err)
	return signed
}

// caller sends requests through a transport.
type caller struct {
	t *testing.T
	http.RoundTripper
}

func signing(t *testing.T, key, secret string, base http.RoundTripper, options ...client.Option) caller {
	t.Helper()
	transport, err := client.NewTransport(key, secret, append(options, client.WithBase(base))...)
	testenv.Must(t, err)
	return caller{t, transport}
}

// call returns the answer's status, and its code, or else its body if it is a success.
// headers are names and values in turn.
func (c caller) call(method, url, body string, headers ...string) string {
	c.t.Helper()
	r, err := http.NewRequestWithContext(c.t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	response, err := c.RoundTrip(r)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return err.Error()
	}
	if response.StatusCode != http.StatusOK {
		var refusal struct{ Code string }
		_ = json.Unmarshal(text, &refusal) // a proxy's own refusal has no code
		text = []byte(refusal.Code)
	}
	return strings.TrimSpace(fmt.Sprintf("%d %s", response.StatusCode, text))
}

// expect checks the answer to a request with no body.
func (c caller) expect(method, url, want string, headers ...string) {
	c.t.Helper()
	rig.Equal(c.t, method+" "+url, c.call(method, url, "", headers...), want)
}

// roundTripFunc makes a function a transport.
type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }
