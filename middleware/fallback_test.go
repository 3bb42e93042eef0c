package middleware_test

import (
	"net/http"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/adapters"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
)

type httpMiddleware = func(http.Handler) http.Handler

func TestEchoFallback(t *testing.T) {
	adapters.TestFallback(t, func(auth *buckler.Auth, session httpMiddleware, plain http.Handler) http.Handler {
		e, handler := echo.New(), echo.WrapHandler(plain)
		e.Use(middleware.WithConfig(middleware.Config{
			Auth:     auth,
			Fallback: echo.WrapMiddleware(session),
			SuccessHandler: func(c echo.Context) {
				if buckler.Token(c) == nil {
					t.Error("SuccessHandler ran without a token")
				}
			},
		}))
		e.Any("/either", handler)
		e.Any("/signed", handler, auth.Require())
		return e
	})
}

func TestHTTPFallback(t *testing.T) {
	adapters.TestFallback(t, func(auth *buckler.Auth, session httpMiddleware, handler http.Handler) http.Handler {
		either, err := middleware.HTTPConfig{Auth: auth, Fallback: session}.ToMiddleware()
		testenv.Must(t, err)
		mux := http.NewServeMux()
		mux.Handle("/either", handler)
		mux.Handle("/signed", auth.RequireHTTP()(handler))
		return either(mux)
	})
}

func TestFallbackTakesNoDemands(t *testing.T) {
	r := rig.New(t)
	forEcho := func(next echo.HandlerFunc) echo.HandlerFunc { return next }
	forHTTP := func(next http.Handler) http.Handler { return next }
	for _, c := range []struct {
		scopes []string
		strict bool
	}{{[]string{"reports"}, false}, {nil, true}} {
		_, err := middleware.Config{Auth: r.Auth, Scopes: c.scopes, Strict: c.strict, Fallback: forEcho}.ToMiddleware()
		rig.Fails(t, err, "beside Fallback")
		_, err = middleware.HTTPConfig{
			Auth:     r.Auth,
			Scopes:   c.scopes,
			Strict:   c.strict,
			Fallback: forHTTP,
		}.ToMiddleware()
		rig.Fails(t, err, "beside Fallback")
	}
}
