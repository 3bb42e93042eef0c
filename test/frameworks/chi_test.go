// Package frameworks runs the manual's recipes for other libraries, and HTTP/3. It is a module
// of its own, so that none of them is a dependency of buckler.
package frameworks

import (
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/adapters"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestChi(t *testing.T) {
	testenv.Shows(t, "chi_test.go", "frameworks.md", "chi")
	adapters.Test(t, func(auth *buckler.Auth, handler http.Handler) http.Handler {
		strict, signed := strictAndLink(t, auth)

		r := chi.NewRouter()
		r.Route("/api", func(api chi.Router) {
			api.Use(auth.RequireHTTP())
			api.Handle("/me", handler)
			api.With(auth.RequireHTTP("posts.manage")).Handle("/posts", handler)
			api.With(strict).Handle("/payments", handler)
		})
		r.With(signed).Handle("/file", handler)
		return r
	})
}

func TestTheAccountRoutes(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Accounts.BaseURL, c.Mail.Outbox = "https://example.com", t.TempDir() })
	accounts, _, err := routes.Handler(t.Context(), "/auth", r.Auth)
	testenv.Must(t, err)
	gin.SetMode(gin.TestMode)
	onChi, onGin := chi.NewRouter(), gin.New()
	onChi.Mount("/auth", accounts)
	onGin.Any("/auth/*path", gin.WrapH(accounts))
	for _, router := range []http.Handler{onChi, onGin} {
		url := rig.Serve(t, router) + "/auth/"
		rig.Expect(t, rig.Request(t, url+"register", "", `{"email":"ada@example.com"}`), "202")
		devices := rig.Request(t, url+"devices", rig.Header(r.Issue(), ""), "")
		devices.Method = http.MethodGet
		rig.Expect(t, devices, "200")
		devices.Header.Del("Authorization")
		rig.Expect(t, devices, "401 missing_credentials")
	}
}
