package middleware_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"
	echomiddleware "github.com/labstack/echo/v4/middleware"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// forged adds a signature of size zero bytes.
func forged(r *http.Request, label, input string, size int) {
	r.Header.Add("Signature-Input", label+"="+input)
	r.Header.Add("Signature", label+"=:"+base64.StdEncoding.EncodeToString(make([]byte, size))+":")
}

func TestEachMistakeInASignatureHasItsAnswer(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.MaxBody = 10 })
	url, token := rig.Serve(t, r.Echo())+"/api/me", r.Issue()
	const bare, params = "@method @authority @path", `("@method" "@target-uri");created=1;nonce="n"`
	for name, c := range map[string]struct {
		body       string
		sign       func(*http.Request)
		want, says string
	}{
		"no dictionary": {"", func(r *http.Request) { r.Header.Set("Signature-Input", "(") }, "401 malformed_credentials", "does not parse"},
		"a covered header that is absent": {"", func(r *http.Request) { sign(r, token, "s", bare+" x-gone", created(start)) },
			"401 malformed_credentials", "x-gone"},
		"a weak digest": {"x", func(r *http.Request) {
			sign(r, token, "s", bare+" content-digest", created(start), "md5=:ndTkYSaMgDT1yFZOFVxnpg==:")
		}, "401 malformed_credentials", "neither"},
		"too large":                {"eleven byte", func(r *http.Request) { sign(r, token, "s", usual, created(start)) }, "413 body_too_large", ""},
		"too large, and uncovered": {"eleven byte", func(r *http.Request) { sign(r, token, "s", bare, created(start)) }, "413 body_too_large", ""},
		"a key beats a proxy's name": {"", func(r *http.Request) {
			forged(r, "a", `("@method");keyid="edge"`, 32)
			forged(r, "b", params+`;keyid="`+token.Key+`"`, 32)
			forged(r, "c", `("@method");keyid="edge"`, 32)
		}, "401 invalid_token", ""},
		"an HMAC's size beats another": {"", func(r *http.Request) {
			forged(r, "a", params+`;keyid="edge"`, 64)
			forged(r, "b", params+`;keyid="mine"`, 32)
		}, "401 invalid_token", ""},
	} {
		request := rig.Request(t, url, "", c.body)
		c.sign(request)
		answer := rig.Send(t, rig.Chunked(request))
		rig.Equal(t, name, []any{answer, strings.Contains(answer.Message, c.says)}, []any{c.want, true})
	}
}

func TestAcceptSignatureAsksForADigestOfABody(t *testing.T) {
	r := rig.New(t)
	url, token := rig.Serve(t, r.Echo())+"/api/posts", r.Issue(tokens.WithScopes())
	for body, want := range map[string]string{"": "", "x": ` "content-digest"`} {
		answer := rig.Expect(t, signed(t, url, token, body), "403 insufficient_scope")
		rig.Equal(t, "Accept-Signature", answer.Header.Get("Accept-Signature"),
			`sig1=("@method" "@authority" "@path"`+want+`);created;alg="hmac-sha256"`)
	}
}

// A signature that cannot be looked up cannot be spent, so the others must not pass without it.
func TestAnOutageBesideARightSignature(t *testing.T) {
	r := rig.New(t)
	url, cached, other := rig.Serve(t, r.Echo())+"/api/me", r.Issue(), r.Issue()
	rig.Expect(t, signed(t, url, cached, ""), "200")
	r.DB.Exec("ALTER TABLE auth_identities RENAME TO away")
	defer r.DB.Exec("ALTER TABLE away RENAME TO auth_identities")
	both := signed(t, url, cached, "")
	sign(both, other, "second", usual, created(start))
	rig.Expect(t, both, "503 unavailable")

	noKey := rig.Request(t, url, "", "")
	forged(noKey, "s", `("@method" "@target-uri");created=1;nonce="n";keyid="no key"`, 32)
	rig.Expect(t, noKey, "401 invalid_token") // without a query
}

func TestAProxysSignatureAfterARightOne(t *testing.T) {
	r := rig.New(t)
	url, token, second := rig.Serve(t, r.Echo())+"/api/me", r.Issue(), r.Issue()
	request := signed(t, url, token, "")
	forged(request, "proxy", `("@method");keyid="edge"`, 32)
	rig.Expect(t, again(request), "200")
	rig.Expect(t, again(request), "401 signature_replayed")
	rig.Equal(t, "attempts", r.Attempts(), token.Key+"|1|0")

	params, alone, both := created(start), rig.Request(t, url, "", ""), signed(t, url, token, "")
	sign(alone, second, "second", usual, params)
	sign(both, second, "second", usual, params)
	rig.Expect(t, alone, "200")
	rig.Expect(t, both, "401 signature_replayed")
}

// nonces answers every Spend alike.
type nonces struct{ err error }

func (n nonces) Spend(context.Context, nonce.Nonce) error { return n.err }

func TestWhatTheNonceStoreSays(t *testing.T) {
	for _, c := range []struct {
		err  error
		body time.Duration
		want int
	}{{nil, 60 * time.Second, 200}, {nil, time.Hour, 200}, {nonce.ErrFull, 0, 503}, {errors.New("down"), 0, 503}} {
		r := rig.New(t)
		own, e := guard.Of(r.Auth), echo.New()
		other := guard.New(guard.Rules{MaxAge: time.Minute, MaxBody: 1}, own.Verifier, nonces{c.err}, r.Links,
			own.Attempts, r.Clock.Now, optin.Of(r.Auth).Log)
		e.POST("/api/me", func(echo.Context) error { return nil },
			middleware.WithConfig(middleware.Config{Auth: guard.NewHandle(other)}))
		request, answer := signed(t, "http://api.example/api/me", r.Issue(), "a"), httptest.NewRecorder()
		request.Body = io.NopCloser(
			readerFunc(func(p []byte) (int, error) { r.Clock.Advance(c.body); return copy(p, "a"), io.EOF }),
		)
		e.ServeHTTP(answer, request)
		rig.Equal(t, fmt.Sprint(c), answer.Code, c.want)
	}
}

// The store here takes every nonce, so only the guard's own two looks at the clock can refuse.
func TestTheAgeIsJudgedOnArrivalAndAfterTheLookup(t *testing.T) {
	r := rig.New(t)
	own := guard.Of(r.Auth)
	for _, seconds := range [][]int64{{0, 61}, {61, 0}} {
		next := []int64{0}
		now := func() time.Time {
			second := next[0]
			next = next[min(1, len(next)-1):]
			return time.Unix(start+second, 0)
		}
		other, e := guard.New(guard.Rules{MaxAge: time.Minute, MaxBody: 1}, own.Verifier, nonces{}, r.Links,
			own.Attempts, now, optin.Of(r.Auth).Log), echo.New()
		e.POST("/api/me", func(echo.Context) error { return nil },
			middleware.WithConfig(middleware.Config{Auth: guard.NewHandle(other)}))
		next = seconds
		answer := forward(e, signed(t, "http://api.example/api/me", r.Issue(), "a"), "api.example", "/api/me")
		rig.Equal(t, fmt.Sprint(seconds, answer.Body), strings.Contains(answer.Body.String(), "signature_expired"),
			true)
	}
}

func TestAContextVouchesForNoOtherSignature(t *testing.T) {
	r := rig.New(t)
	e := r.Echo()
	e.POST("/batch", func(c echo.Context) error {
		answer := httptest.NewRecorder()
		e.ServeHTTP(answer, rig.Request(t, "/api/me", "", "").WithContext(c.Request().Context()))
		return c.NoContent(answer.Code)
	}, r.Require())
	rig.Expect(t, signed(t, rig.Serve(t, e)+"/batch", r.Issue(), ""), "401")
}

func TestAPanicBeforeTheDecisionIsNoSuccess(t *testing.T) {
	r := rig.New(t, recordAll)
	e := r.Echo()
	e.Use(echomiddleware.RecoverWithConfig(echomiddleware.RecoverConfig{DisablePrintStack: true}))
	request := signed(t, "http://api.example/api/me", r.Issue(), "x")
	request.Body = io.NopCloser(readerFunc(func([]byte) (int, error) { panic("in a reader") }))
	e.ServeHTTP(httptest.NewRecorder(), request)
	rig.Equal(t, "attempts", r.Attempts(), "")
}

func TestTheServersFaultsEarnNobodyA429(t *testing.T) {
	for allowed, want := range map[int]string{1: "[500 500 500 401 429]", 0: "[500 500 500 401 401]"} {
		r := rig.New(t, func(c *config.Config) { c.Attempts.MaxFailuresPerMinute = allowed })
		one, two := rig.Header(r.Issue(), ""), rig.Header(r.Issue(), "")
		r.DB.Exec("UPDATE auth_identities SET secret2 = 'in clear'")
		var got []int
		for _, header := range []string{one, two, one, "", ""} {
			got = append(got, serve(r.Echo(), "/api/me", header, nil, 0))
		}
		rig.Equal(t, "answers", got, want)
		rig.Equal(t, "each row is logged once",
			[]int{strings.Count(r.Log.String(), "row 1:"), strings.Count(r.Log.String(), "row 2:")}, "[1 1]")
	}
}

func TestALinksFaultIsLoggedWithoutTheLink(t *testing.T) {
	for cause, lines := range map[error]int{errors.New("down"): 1, context.Canceled: 0} {
		r := rig.New(t)
		url := rig.Serve(t, linkServers["echo"](t, middleware.LinkConfig{
			Auth:    r.Auth,
			Purpose: "download",
			Bind:    func(*http.Request, *link.Link) ([]string, error) { return nil, cause },
		}))
		signed, err := r.Links.Sign(t.Context(), "download", url+"/files/a", time.Minute)
		testenv.Must(t, err)
		rig.Expect(t, rig.Request(t, signed, "", ""), "503 unavailable")
		rig.Equal(t, "the log", []int{strings.Count(r.Log.String(), "\n"), strings.Count(r.Log.String(), "_sig")},
			[]int{lines, 0})
	}
}

func TestUploadsAreRemovedBehindEveryMiddleware(t *testing.T) {
	r := rig.New(t)
	t.Setenv("TMPDIR", t.TempDir())
	var form bytes.Buffer
	parts := multipart.NewWriter(&form)
	file, _ := parts.CreateFormFile("f", "a.txt")
	_, _ = io.WriteString(file, "text")
	_ = parts.Close()
	files := func() int { entries, _ := os.ReadDir(os.TempDir()); return len(entries) }
	var during int
	parse := http.HandlerFunc(
		func(_ http.ResponseWriter, r *http.Request) { _ = r.ParseMultipartForm(0); during = files() },
	)
	copying := func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error { c.SetRequest(c.Request().WithContext(t.Context())); return next(c) }
	}
	onEcho := func(m ...echo.MiddlewareFunc) http.Handler {
		e := echo.New()
		e.POST("/", echo.WrapHandler(parse), m...)
		return e
	}
	linkHTTP, err := middleware.LinkConfig{Auth: r.Auth, Purpose: "upload"}.ToHTTPMiddleware()
	testenv.Must(t, err)
	url, err := r.Links.Sign(t.Context(), "upload", "/", time.Minute)
	testenv.Must(t, err)
	for name, handler := range map[string]http.Handler{
		"net/http": r.RequireHTTP()(parse), "echo, with a copy of the request": onEcho(r.Require(), copying),
		"a link on net/http": linkHTTP(parse), "a link on echo": onEcho(r.RequireLink("upload")),
	} {
		request := rig.Request(t, url, rig.Header(r.Issue(), form.String()), form.String())
		request.Header.Set("Content-Type", parts.FormDataContentType())
		during = 0
		handler.ServeHTTP(httptest.NewRecorder(), request)
		rig.Equal(t, name, []int{during, files()}, "[1 0]")
	}
}

func TestEveryAdapterRefusesAWiringMistake(t *testing.T) {
	_, err := middleware.HTTPConfig{}.ToMiddleware()
	rig.Fails(t, err, "needs an Auth")
	_, err = middleware.LinkConfig{Purpose: "download"}.ToHTTPMiddleware()
	rig.Fails(t, err, "needs an Auth")
	r := rig.New(t)
	for name, wire := range map[string]func(){
		"RequireHTTP": func() { r.RequireHTTP("") }, "RequireLink": func() { r.RequireLink("") }, "AddObserver": func() { r.AddObserver(nil) },
	} {
		func() {
			defer func() { rig.Equal(t, name+" panics", recover() != nil, true) }()
			wire()
		}()
	}
}

func TestASkippedRequestHasNoToken(t *testing.T) {
	skip, err := middleware.HTTPConfig{
		Auth:    rig.New(t).Auth,
		Skipper: func(*http.Request) bool { return true },
	}.ToMiddleware()
	testenv.Must(t, err)
	rig.Equal(t, "status", serve(skip(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rig.Equal(t, "token", buckler.TokenFromContext(r.Context()), "<nil>")
		w.WriteHeader(http.StatusTeapot)
	})), "/", "", nil, 0), 418)
}
