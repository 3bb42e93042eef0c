package echov5_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v5"
	echomiddleware "github.com/labstack/echo/v5/middleware"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/adapters"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/middleware/echov5"
)

func TestAdapter(t *testing.T) {
	testenv.Shows(t, "example_test.go", "frameworks.md", "echov5")
	for name, outer := range map[string][]echo.MiddlewareFunc{"alone": nil, "inside gzip": {echomiddleware.Gzip()}} {
		t.Run(name, func(t *testing.T) {
			adapters.Test(t, func(auth *buckler.Auth, plain http.Handler) http.Handler {
				e, handler := echo.New(), echo.WrapHandler(plain)
				e.Use(outer...)
				api := e.Group("/api", echov5.Require(auth))
				api.Any("/me", handler)
				api.Any("/posts", handler, echov5.Require(auth, "posts.manage"))
				api.Any("/payments", handler, echov5.RequireStrict(auth))
				e.Any("/file", handler, echov5.RequireLink(auth, "file"))
				return e
			})
		})
	}
}

func TestFallback(t *testing.T) {
	adapters.TestFallback(
		t,
		func(auth *buckler.Auth, session func(http.Handler) http.Handler, plain http.Handler) http.Handler {
			config := echov5.Config{Auth: auth, Fallback: echo.WrapMiddleware(session)}
			either, err := config.ToMiddleware()
			testenv.Must(t, err)
			config.Strict = true
			_, err = config.ToMiddleware()
			rig.Fails(t, err, "beside Fallback")

			e, handler := echo.New(), echo.WrapHandler(plain)
			e.Any("/either", handler, either)
			e.Any("/signed", handler, either, echov5.Require(auth))
			return e
		},
	)
}

func TestConfig(t *testing.T) {
	r := rig.New(t)
	var seen []string
	require, err := echov5.Config{
		Auth:           r.Auth,
		Skipper:        func(c *echo.Context) bool { return c.Path() == "/open" },
		SuccessHandler: func(c *echo.Context) { seen = append(seen, echov5.Token(c).Name) },
		ErrorHandler: func(_ *echo.Context, err error) error {
			refusal, _ := errors.AsType[*middleware.Error](err)
			seen = append(seen, refusal.Code)
			return nil
		},
	}.ToMiddleware()
	testenv.Must(t, err)
	e := echo.New()
	e.IPExtractor = func(*http.Request) string { return "192.0.2.99" }
	e.Use(echomiddleware.BodyLimit(3), require)
	handler := func(*echo.Context) error { seen = append(seen, "handler"); return nil }
	e.POST("/open", handler)
	e.POST("/closed", handler)
	token := r.Issue()
	for _, c := range [][3]string{{"/open"}, {"/closed"}, {"/closed", rig.Header(token, "a"), "a"}, {"/closed", rig.Header(token, "long"), "long"}} {
		e.ServeHTTP(httptest.NewRecorder(), rig.Chunked(rig.Request(t, c[0], c[1], c[2])))
	}
	rig.Equal(t, "calls", seen, "[handler missing_credentials Laptop handler body_too_large]")
	r.Flush()
	rig.Equal(t, "address", r.DB.Text("SELECT DISTINCT ip_address FROM auth_token_logins"), "192.0.2.99")

	_, err = echov5.Config{}.ToMiddleware()
	rig.Fails(t, err, "needs an Auth")
	_, err = echov5.LinkConfig{Auth: r.Auth}.ToMiddleware()
	rig.Fails(t, err, "purpose")
}

func TestALinksHandlerSeesOnlyWhatWasSigned(t *testing.T) {
	r := rig.New(t)
	require, err := echov5.LinkConfig{Auth: r.Auth, Purpose: "file", Ignore: []string{"utm"}}.ToMiddleware()
	testenv.Must(t, err)
	e := echo.New()
	e.POST("/:id", func(c *echo.Context) error {
		return c.String(http.StatusOK, c.QueryParams().Encode()+" "+echov5.Link(c).URL.Path)
	}, require)
	url, err := r.Links.Sign(t.Context(), "file", rig.Serve(t, e)+"/7?a=1", time.Hour)
	testenv.Must(t, err)
	rig.Equal(t, "seen", rig.Send(t, rig.Request(t, url+"&utm=x", "", "")).Body, "a=1 /7")
	other := rig.Request(t, url, "", `{"id":8}`)
	other.Header.Set("Content-Type", "application/json")
	rig.Expect(t, other, "403 invalid_link")
}

func TestTheAccountRoutes(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Accounts.BaseURL, c.Mail.Outbox = "https://example.com", t.TempDir() })
	h, _, err := routes.Handler(t.Context(), "/auth", r.Auth)
	testenv.Must(t, err)
	e := echo.New()
	e.Any("/auth/*", echo.WrapHandler(h))
	url := rig.Serve(t, e) + "/auth/"
	rig.Expect(t, rig.Request(t, url+"register", "", `{"email":"ada@example.com"}`), "202")
	devices := rig.Request(t, url+"devices", rig.Header(r.Issue(), ""), "")
	devices.Method = http.MethodGet
	rig.Expect(t, devices, "200")
	devices.Header.Del("Authorization")
	rig.Expect(t, devices, "401 missing_credentials")
}

// The linter sees direct imports alone.
func TestWhatEachPackageLinks(t *testing.T) {
	for packages, unwanted := range map[string][]string{
		". ./accounts/routes ./middleware/metrics": {"echo/v5"},
		"./tokens ./middleware ./accounts":         {"viper", "gorm.io"},
		"./internal/guard ./tokens ./accounts":     {"labstack/echo", "buckler/config"},
	} {
		list := exec.Command("go", append([]string{"list", "-deps"}, strings.Fields(packages)...)...)
		list.Dir = testenv.Root()
		output, err := list.Output()
		testenv.Must(t, err)
		for _, name := range unwanted {
			if strings.Contains(string(output), name) {
				t.Errorf("one of %s links %s", packages, name)
			}
		}
	}
}
