package middleware_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens/link"
)

// linkServers answer with the query that the handler sees, and the link's data.
var linkServers = map[string]func(*testing.T, middleware.LinkConfig) http.Handler{
	"echo": func(t *testing.T, config middleware.LinkConfig) http.Handler {
		require, err := config.ToMiddleware()
		testenv.Must(t, err)
		e := echo.New()
		early := func(next echo.HandlerFunc) echo.HandlerFunc {
			return func(c echo.Context) error { _, _ = c.QueryParam("a"), c.FormValue("a"); return next(c) }
		}
		e.Any("/files/*", func(c echo.Context) error {
			return c.String(http.StatusOK,
				c.QueryParams().Encode()+c.FormValue("utm_source")+" "+string(buckler.Link(c).Data))
		}, early, require)
		return e
	},
	"net/http": func(t *testing.T, config middleware.LinkConfig) http.Handler {
		require, err := config.ToHTTPMiddleware()
		testenv.Must(t, err)
		return http.StripPrefix("/files", require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = fmt.Fprintf(w, "%s %s", r.URL.RawQuery, buckler.LinkFromContext(r.Context()).Data)
		})))
	},
}

func TestLinks(t *testing.T) {
	for name, server := range linkServers {
		t.Run(name, func(t *testing.T) {
			r := rig.New(t)
			url := rig.Serve(t, server(t, middleware.LinkConfig{
				Auth: r.Auth, Purpose: "download", Ignore: []string{"utm_source"},
				Bind: func(r *http.Request, _ *link.Link) ([]string, error) {
					if r.Method == http.MethodPut {
						return nil, errors.New("the database is down")
					}
					return []string{"v1"}, nil
				},
			}))
			r.DB.Exec("DROP TABLE auth_identities") // links need no SQL
			sign := func(purpose, version string, options ...link.SignOption) string {
				options = append(options, link.Bind(version), link.Seal([]byte("ada")))
				signed, err := r.Links.Sign(t.Context(), purpose, url+"/files/a%2Fb?a=1", time.Minute, options...)
				testenv.Must(t, err)
				return signed
			}
			open := func(method, url, want string) string {
				t.Helper()
				request := rig.Request(t, url, "", "")
				request.Method = method
				answer := rig.Expect(t, request, want)
				rig.Equal(t, "headers", answer.Header.Get("Referrer-Policy")+" "+answer.Header.Get("Cache-Control"),
					"no-referrer no-store")
				return answer.Body
			}
			plain, once := sign("download", "v1"), sign("download", "v1", link.Once())
			rig.Equal(t, "seen", open("GET", plain+"&utm_source=mail", "200"), "a=1 ada")
			open("GET", plain, "200")
			open("GET", plain+"&b=2", "403 invalid_link")
			open("GET", url+"/files/a", "403 invalid_link")
			open("GET", sign("reset", "v1"), "403 invalid_link")
			open("GET", sign("download", "v0"), "403 invalid_link")
			open("PUT", plain, "503 unavailable")

			open("HEAD", once, "200")
			open("OPTIONS", once, "204")
			open("GET", once, "200")
			open("GET", once, "410 link_used")
			open("GET", strings.Replace(once, "a=1", "a=2", 1), "403 invalid_link")
			r.Clock.Advance(time.Minute)
			open("GET", plain, "410 link_expired")
			open("GET", strings.Replace(plain, "a=1", "a=2", 1), "403 invalid_link")
		})
	}
}
