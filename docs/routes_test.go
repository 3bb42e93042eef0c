package docs_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
)

func issue(ctx context.Context, auth *buckler.Auth) error {
	issued, err := auth.Tokens.Generate(ctx, "42", "Work Laptop",
		tokens.WithScopes("posts.manage"), tokens.WithExpiry(time.Now().AddDate(0, 3, 0)))
	if err != nil {
		return err
	}
	fmt.Println(issued.Key, issued.Secret()) // show both to the user, this once
	return nil
}

func TestTheCodeOfTheRoutesPage(t *testing.T) {
	testenv.Shows(t, "routes_test.go", "routes.md", "routes", "config", "tokens")
	r := rig.New(t)
	r.Clock.Set(time.Now())
	auth, e, mux := r.Auth, echo.New(), http.NewServeMux()
	handler, plainHandler := func(echo.Context) error { return nil }, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	testenv.Must(t, issue(t.Context(), auth))

	api := e.Group("/api", auth.Require())
	api.GET("/me", handler)
	api.POST("/posts", handler, auth.Require("posts.manage"))
	api.POST("/payments", handler, auth.RequireStrict("payments"))

	mux.Handle("POST /posts", auth.RequireHTTP("posts.manage")(plainHandler))

	require, err := middleware.Config{
		Auth:    auth,
		Scopes:  []string{"reports"},
		Skipper: func(c echo.Context) bool { return c.Path() == "/reports/public" },
	}.ToMiddleware()
	testenv.Must(t, err)
	e.POST("/reports/public", handler, require)
	e.POST("/reports/all", handler, require)
	mux.Handle("/", e)

	url, header := rig.Serve(t, mux), rig.Header(r.Issue(tokens.WithScopes("posts.manage")), "")
	for path, want := range map[string]string{
		"/api/posts": "200", "/posts": "200", "/reports/public": "200", "/api/payments": "401 signature_required", "/reports/all": "403 insufficient_scope",
	} {
		rig.Expect(t, rig.Request(t, url+path, header, ""), want)
	}
}
