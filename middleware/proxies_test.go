package middleware_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// forward delivers r with the Host and the target that a proxy has left it.
func forward(handler http.Handler, r *http.Request, host, target string) *httptest.ResponseRecorder {
	arrived, answer := httptest.NewRequest(r.Method, target, r.Body), httptest.NewRecorder()
	arrived.Host, arrived.Header, arrived.ContentLength = host, r.Header, r.ContentLength
	handler.ServeHTTP(answer, arrived)
	return answer
}

func TestPublicURLs(t *testing.T) {
	r := rig.New(t, func(c *config.Config) {
		c.HTTP.PublicOrigin, c.Proxy.PublicURLs = "https://old.example", []string{
			"https://api.example",
			"https://example.com/svc/",
			"http://bücher.test:8080",
		}
	})
	e, token := r.Echo(), r.Issue()
	for _, c := range []struct {
		called, host string
		want         int
	}{
		{"https://api.example", "api.example", 200},
		{"https://api.example", "10.0.0.1:9000", 200},
		{"https://example.com/svc", "example.com:443", 200},
		{"https://example.com/svc", "10.0.0.1:9000", 200},
		{"https://old.example", "10.0.0.1:9000", 200},
		{"http://xn--bcher-kva.test:8080", "xn--bcher-kva.test:8080", 200},
		{"https://example.com", "example.com", 401},
		{"https://api.example/svc", "10.0.0.1:9000", 401},
		{"https://example.com/svc", "api.example", 401},
		{"https://other.example", "other.example", 401},
		{"http://10.0.0.1:9000", "10.0.0.1:9000", 401},
	} {
		for _, components := range []string{usual, "@method @target-uri"} {
			request := rig.Request(t, c.called+"/api/a%2Fb?q=1", "", "")
			sign(request, token, "sig1", components, created(start))
			rig.Equal(t, c.called+" at "+c.host, forward(e, request, c.host, "/api/a%2Fb?q=1").Code, c.want)
		}
	}
}

func TestLinksUnderAPrefix(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Proxy.PublicURLs = []string{"https://example.com/svc"} })
	e := echo.New()
	e.GET("/*", func(c echo.Context) error { return c.String(http.StatusOK, c.Request().RequestURI) },
		r.RequireLink("file"))
	for _, c := range []struct{ signed, arrives, want string }{
		{"https://example.com/svc/a", "/a", "/a?q=1"},
		{"https://example.com/svc/a", "http://cdn.example/a", "/a?q=1"},
		{"/a", "/a", "/a?q=1"},
		{"/svc/a", "/svc/a", "invalid_link"},
		{"/other/a", "/a", "invalid_link"},
	} {
		link, err := r.Links.Sign(t.Context(), "file", c.signed+"?q=1", time.Hour)
		testenv.Must(t, err)
		_, query, _ := strings.Cut(link, "?")
		answer := forward(e, httptest.NewRequest(http.MethodGet, "/", nil), "cdn.example",
			c.arrives+"?"+query).Body.String()
		if answer != c.want && !strings.Contains(answer, `"`+c.want+`"`) {
			t.Errorf("%s as %s: got %s, want %s", c.signed, c.arrives, answer, c.want)
		}
	}
}

func TestTrustedProxies(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Proxy.TrustedProxies = []string{"127.0.0.1", "10.0.0.0/8"} })
	own := r.Echo()
	own.IPExtractor = func(*http.Request) string { return "192.0.2.99" }
	for _, handler := range []http.Handler{r.Echo(), r.RequireHTTP()(http.NotFoundHandler()), own} {
		request := rig.Request(t, rig.Serve(t, handler)+"/api/me", "", "")
		request.Header.Set("X-Forwarded-For", "1.1.1.1, 203.0.113.7:17085, 10.0.0.2")
		rig.Expect(t, request, "401 missing_credentials")
	}
	r.Flush()
	rig.Equal(t, "addresses", r.DB.Text("SELECT ip_address FROM auth_token_logins ORDER BY id"),
		"203.0.113.7\n203.0.113.7\n192.0.2.99")
}

func TestAnUploadMayOutlastItsSignature(t *testing.T) {
	r := rig.New(t)
	e := r.Echo()
	request := signed(t, "http://api.example/api/me", r.Issue(), "body")
	copyOf := func() string { return forward(e, again(request), "api.example", "/api/me").Body.String() }
	var during string
	request.Body = io.NopCloser(io.MultiReader(readerFunc(func([]byte) (int, error) {
		during = copyOf()
		r.Clock.Advance(10 * time.Minute)
		return 0, io.EOF
	}), strings.NewReader("body")))
	rig.Equal(t, "the upload", forward(e, request, "api.example", "/api/me").Body, "Laptop:body")
	rig.Equal(t, "its copies",
		[]bool{strings.Contains(during, "signature_replayed"), strings.Contains(copyOf(), "signature_expired")},
		"[true true]")
}

// Whoever holds a request can send it as chunked, and keep back the last chunk.
func TestARequestWithNoBodyCannotBeHeldBack(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	for wait, want := range map[time.Duration]string{time.Minute: "Laptop:", time.Minute + time.Second: "signature_expired"} {
		request := rig.Request(t, "http://api.example/api/me", "", "")
		sign(request, token, "sig1", "@method @authority @path", created(r.Clock.Now().Unix()))
		request.Body = io.NopCloser(readerFunc(func([]byte) (int, error) {
			r.Clock.Advance(wait)
			return 0, io.EOF
		}))
		if got := forward(r.Echo(), request, "api.example", "/api/me").Body.String(); !strings.Contains(got, want) {
			t.Errorf("after %v: got %s, want %s", wait, got, want)
		}
	}
}

func TestARightSignatureKeepsItsOwnRefusal(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Attempts.MaxFailuresPerMinute = 1 })
	url, token := rig.Serve(t, r.Echo())+"/api/payments", r.Issue()
	rig.Expect(t, rig.Request(t, url, "a", ""), "401 malformed_credentials")
	rig.Expect(t, rig.Request(t, url, "b", ""), "429 too_many_failures")
	late := rig.Request(t, url, "", "")
	sign(late, token, "sig1", usual, created(start-3600))
	rig.Expect(t, late, "401 signature_expired")
	rig.Expect(t, rig.Request(t, url, rig.Header(token, ""), ""), "401 signature_required")
	rig.Expect(t, rig.Request(t, url, rig.Header(token, "x"), ""), "429 too_many_failures")
	rig.Equal(t, "the log", r.Attempts(), "a|NULL|0")
}

func TestAWrongHashIsCutUnlessAskedFor(t *testing.T) {
	for keep, length := range map[bool]int{false: 53, true: 109} {
		r := rig.New(t, func(c *config.Config) { c.Attempts.KeepHeader = keep })
		header := rig.Header(r.Issue(), `{"a":1}`)
		rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", header, `{"a": 1}`), "401 invalid_token")
		rig.Equal(t, "the log", r.Attempts(), header[:length]+"|NULL|0")
	}
}

func TestAHashThatOpensEveryGETIsNeverKept(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Attempts.KeepHeader = true })
	header := rig.Header(r.Issue(), "")
	rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", header, "added"), "401 invalid_token")
	rig.Equal(t, "the log", r.Attempts(), header[:53]+"|NULL|0")
}
