package middleware_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"
	echomiddleware "github.com/labstack/echo/v4/middleware"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
)

func recordAll(c *config.Config) { c.Attempts.Record = "all" }

func noContent(c echo.Context) error { return c.NoContent(http.StatusNoContent) }

func TestAnswersAndWhatIsLogged(t *testing.T) {
	r := rig.New(t, recordAll, func(c *config.Config) { c.HTTP.MaxBody = 10 })
	url := rig.Serve(t, r.Echo()) + "/api/"
	token, strict, expired := r.Issue(tokens.WithScopes("posts.manage")), r.Issue(tokens.Strict()), r.Issue()
	testenv.Must(t, r.Tokens.SetExpiry(t.Context(), "1", expired.Key, r.Clock.Now()))
	right, wrong := rig.Header(token, ""), rig.Header(token, "other")
	cut, unknown := right[:len(right)-56], strings.Replace(right, token.Key, strings.Repeat("0", 32), 1)
	for _, c := range []struct{ path, header, body, want, logged string }{
		{"me", right, "", "200", "Laptop|1|1"},
		{"posts", right, "", "200", "Laptop|1|1"},
		{"moderation", right, "", "403 insufficient_scope", "Laptop|1|0"},
		{"payments", right, "", "401 signature_required", "Laptop|1|0"},
		{"me", rig.Header(strict, ""), "", "401 signature_required", "Laptop|1|0"},
		{"me", rig.Header(expired, ""), "", "401 token_expired", "Laptop|1|0"},
		{"me", "", "", "401 missing_credentials", "|NULL|0"},
		{"me", "Bearer abc", "", "401 malformed_credentials", "Bearer|NULL|0"},
		{"me", right + ":x", "", "401 malformed_credentials", cut + "|NULL|0"},
		{"me", wrong, "", "401 invalid_token", wrong[:len(cut)] + "|NULL|0"},
		{"me", right, "added", "401 invalid_token", cut + "|NULL|0"},
		{"me", unknown, "", "401 invalid_token", unknown[:len(cut)] + "|NULL|0"},
		{"me", right, "eleven byte", "413 body_too_large", cut + "|NULL|0"},
	} {
		answer := rig.Expect(t, rig.Request(t, url+c.path, c.header, c.body), c.want)
		rig.Equal(t, c.want, r.Attempts(), c.logged)
		r.DB.Exec("DELETE FROM auth_token_logins")
		rig.Equal(t, c.want+" has WWW-Authenticate", answer.Header.Get("WWW-Authenticate") == "HMAC-SHA256",
			answer.Status == 401)
	}
	rig.Equal(t, "an unknown key and a wrong hash", rig.Send(t, rig.Request(t, url+"me", unknown, "")).Body,
		rig.Send(t, rig.Request(t, url+"me", wrong, "")).Body)
	twice := rig.Request(t, url+"me", right, "")
	twice.Header.Add("Authorization", right)
	rig.Expect(t, twice, "401 malformed_credentials")
}

func TestRecordSetting(t *testing.T) {
	for record, want := range map[string]string{"none": "", "failure": "|NULL|0", "all": "Laptop|1|1\n|NULL|0"} {
		r := rig.New(t, func(c *config.Config) { c.Attempts.Record, c.HTTP.Header = record, "x-api-auth" })
		url, header := rig.Serve(t, r.Echo())+"/api/me", rig.Header(r.Issue(), "")
		request := rig.Request(t, url, "", "")
		request.Header.Set("X-Api-Auth", header)
		rig.Expect(t, request, "200")
		rig.Expect(t, rig.Request(t, url, header, ""), "401 missing_credentials")
		rig.Equal(t, record, r.Attempts(), want)
	}
}

func TestTheLoggedAddress(t *testing.T) {
	for want, extractor := range map[string]echo.IPExtractor{"127.0.0.1": nil, "203.0.113.9": echo.ExtractIPFromXFFHeader()} {
		r := rig.New(t)
		e := r.Echo()
		e.IPExtractor = extractor
		request := rig.Request(t, rig.Serve(t, e)+"/api/me", "", "")
		request.Header.Set("X-Forwarded-For", "203.0.113.9")
		request.Header.Set("User-Agent", "curl/8")
		rig.Send(t, request)
		r.Flush()
		rig.Equal(t, "row", r.DB.Text("SELECT ip_address, user_agent, id_type, date FROM auth_token_logins"),
			want+"|curl/8|hmac_sha256|2026-12-22 00:00:00")
	}
}

func TestTooManyFailures(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Attempts.MaxFailuresPerMinute = 2 })
	e, right := r.Echo(), rig.Header(r.Issue(), "")
	send := func(address, header string) *httptest.ResponseRecorder {
		request, answer := httptest.NewRequest(http.MethodGet, "/api/me", nil), httptest.NewRecorder()
		request.RemoteAddr = address
		request.Header.Set("Authorization", header)
		e.ServeHTTP(answer, request)
		return answer
	}
	got := []any{send("[2001:db8::1]:1", "a").Code, send("[2001:db8::2]:1", "b").Code}
	r.Clock.Advance(20500 * time.Millisecond)
	limited := send("[2001:db8::3]:1", "c")
	got = append(got, limited.Code, limited.Header().Get("Retry-After"), send("[2001:db8::3]:1", right).Code,
		send("[2001:db8:0:1::1]:1", "d").Code)
	r.Clock.Advance(40 * time.Second)
	rig.Equal(t, "answers", append(got, send("[2001:db8::3]:1", "e").Code), "[401 401 429 40 200 401 401]")
	rig.Equal(t, "stored", r.Attempts(), "a|NULL|0\nb|NULL|0\nd|NULL|0\ne|NULL|0")

	testenv.Must(t, r.Close())
	for range 4 {
		rig.Equal(t, "an outage stays one", send("192.0.2.1:1", right).Code, 503)
	}
	rig.Equal(t, "lines logged", strings.Count(r.Log.String(), "could not be checked"), 1)
}

func TestCORS(t *testing.T) {
	r := rig.New(t, recordAll)
	e := r.Echo()
	e.Use(echomiddleware.CORS())
	request := rig.Request(t, rig.Serve(t, e)+"/api/me", "", "")
	request.Header.Set("Origin", "https://app.example")
	rig.Equal(t, "origin", rig.Expect(t, request, "401 missing_credentials").Header.Get("Access-Control-Allow-Origin"),
		"*")
	request.Method = http.MethodOptions
	rig.Expect(t, request, "204")
	rig.Equal(t, "attempts", r.Attempts(), "|NULL|0")
}

func TestEchoConfig(t *testing.T) {
	r := rig.New(t)
	var seen []string
	e := echo.New()
	e.Use(middleware.WithConfig(middleware.Config{
		Auth:           r.Auth,
		Skipper:        func(c echo.Context) bool { return c.Path() == "/open" },
		SuccessHandler: func(c echo.Context) { seen = append(seen, buckler.Token(c).Name) },
		ErrorHandler: func(_ echo.Context, err error) error {
			refusal, _ := errors.AsType[*middleware.Error](err)
			seen = append(seen, refusal.Code)
			return nil
		},
	}))
	handler := func(c echo.Context) error {
		if token := buckler.Token(c); token != nil {
			token.Name, token.Scopes[0] = "changed", "*"
		}
		seen = append(seen, "handler")
		return nil
	}
	e.POST("/open", handler)
	e.POST("/closed", handler)
	e.POST("/admin", handler, r.Require("admin"))
	header := rig.Header(r.Issue(tokens.WithScopes("posts")), "")
	for _, c := range [][2]string{{"/open", ""}, {"/closed", ""}, {"/closed", header}, {"/admin", header}} {
		e.ServeHTTP(httptest.NewRecorder(), rig.Request(t, c[0], c[1], ""))
	}
	rig.Equal(t, "calls", seen, "[handler missing_credentials Laptop handler Laptop]")
}

func TestWiringMistakesFailAtStart(t *testing.T) {
	r := rig.New(t)
	for want, config := range map[string]middleware.Config{
		"needs an Auth":        {},
		"needs an Auth from":   {Auth: (*buckler.Auth)(nil)},
		"from buckler.Open":    {Auth: &buckler.Auth{}},
		`the scope "" must be`: {Auth: r.Auth, Scopes: []string{""}},
	} {
		_, err := config.ToMiddleware()
		rig.Fails(t, err, want)
	}
	_, err := middleware.LinkConfig{Auth: r.Auth}.ToMiddleware()
	rig.Fails(t, err, "purpose")
	defer func() { rig.Equal(t, "Require panics", recover() != nil, true) }()
	r.Require("")
}

func TestNetHTTP(t *testing.T) {
	r := rig.New(t, recordAll)
	handler := http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		_, _ = w.Write([]byte(buckler.TokenFromContext(request.Context()).Name + request.FormValue("a")))
	})
	custom, err := middleware.HTTPConfig{
		Auth: r.Auth, Strict: true,
		Skipper: func(request *http.Request) bool { return request.URL.RawQuery == "skip" },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err *middleware.Error) {
			http.Error(w, err.Code, http.StatusTeapot)
		},
	}.ToMiddleware()
	testenv.Must(t, err)
	mux := http.NewServeMux()
	mux.Handle("/me", r.RequireHTTP("posts")(handler))
	mux.Handle("/admin", r.RequireHTTP("admin")(handler))
	mux.Handle("/strict", custom(handler))
	url, token := rig.Serve(t, r.RequireHTTP()(mux)), r.Issue(tokens.WithScopes("posts"))

	form := rig.Request(t, url+"/me", rig.Header(token, "a=1"), "a=1")
	form.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	rig.Equal(t, "body", rig.Expect(t, form, "200").Body, "Laptop1")
	refused := rig.Expect(t, rig.Request(t, url+"/admin", rig.Header(token, ""), ""), "403 insufficient_scope")
	rig.Equal(t, "type", refused.Header.Get("Content-Type"), "application/json")
	rig.Equal(t, "body", rig.Expect(t, rig.Request(t, url+"/strict", rig.Header(token, ""), ""), "418").Body,
		"signature_required\n")
	rig.Expect(t, rig.Request(t, url+"/strict?skip", rig.Header(token, ""), ""), "200")
	rig.Expect(t, rig.Request(t, url+"/me", "", ""), "401 missing_credentials")
	rig.Equal(t, "attempts", r.Attempts(), "Laptop|1|1\nLaptop|1|0\nLaptop|1|0\nLaptop|1|1\n|NULL|0")
	rig.Equal(t, "address", r.DB.Text("SELECT DISTINCT ip_address FROM auth_token_logins"), "127.0.0.1")
}

func TestAVerifiedContextVouchesForNothingElse(t *testing.T) {
	r, other := rig.New(t), rig.New(t)
	header := rig.Header(r.Issue(), "")
	e := r.Echo()
	var verified *http.Request
	status := func(header string) int {
		answer := httptest.NewRecorder()
		e.ServeHTTP(answer, rig.Request(t, "/api/me", header, "unsigned").WithContext(verified.Context()))
		return answer.Code
	}
	e.POST("/batch", func(c echo.Context) error {
		verified = c.Request()
		return c.NoContent(status(""))
	}, r.Require())
	e.POST("/both", noContent, r.Require(), other.Require())
	url := rig.Serve(t, e)
	rig.Expect(t, rig.Request(t, url+"/both", header, ""), "401 invalid_token")
	answer := httptest.NewRecorder()
	e.ServeHTTP(answer, rig.Request(t, "/batch", header, ""))
	rig.Equal(t, "a request made within, and one made later", []int{answer.Code, status(header)}, "[401 401]")
}
