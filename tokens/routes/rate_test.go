package routes_test

import (
	"crypto/rand"
	"net/http"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/routes"
)

// Here the application's own Require verifies a request, before the route that is exempt is reached.
func TestATokenOverItsRateRevokesBehindARequire(t *testing.T) {
	user := func(r *http.Request) (routes.User, error) {
		return routes.User{ID: buckler.TokenFromContext(r.Context()).UserID}, nil
	}
	for name, serve := range map[string]func(*rig.Rig) http.Handler{
		"echo": func(r *rig.Rig) http.Handler {
			e := echo.New()
			e.Use(r.Require())
			session := func(c echo.Context) (routes.User, error) { return user(c.Request()) }
			testenv.Must(t, routes.Mount(e.Group("/:tenant/my"), r.Auth, session, routes.WithDevices()))
			return e
		},
		"http": func(r *rig.Rig) http.Handler {
			handler, err := routes.Handler("/{tenant}/my", r.Auth, user, routes.WithDevices())
			testenv.Must(t, err)
			return r.RequireHTTP()(handler)
		},
	} {
		r := rig.New(t)
		url, token := rig.Serve(t, serve(r)), r.Issue(tokens.WithRate("1/1h"))
		for _, c := range []struct{ method, path, want string }{
			{http.MethodGet, "/acme/my/devices", "200"},
			{http.MethodGet, "/acme/my/devices", "429 rate_limited"},
			{http.MethodDelete, "/acme/my/posts/7", "429 rate_limited"},
			{http.MethodDelete, "/acme/my/devices/..", "429 rate_limited"},
			{http.MethodDelete, "/acme/my/devices/7/posts", "429 rate_limited"},
			{http.MethodDelete, "/acme/my/devices/" + token.Key, "204"},
			{http.MethodGet, "/acme/my/devices", "401 invalid_token"},
		} {
			request := rig.Request(t, url+c.path, "", "")
			request.Method = c.method
			testenv.Must(t, signature.Sign(request, token.Key, token.Secret(), rand.Text(), r.Clock.Now().Unix()))
			rig.Equal(t, name+" "+c.method+" "+c.path, rig.Send(t, request), c.want)
		}
	}
}

// Behind StripPrefix, the exempt route has the path that the application's own has at the root.
func TestTheApplicationsRouteWithAnExemptPathKeepsItsRate(t *testing.T) {
	r, mux := rig.New(t), http.NewServeMux()
	handler, err := routes.Handler("", r.Auth, func(*http.Request) (routes.User, error) {
		return routes.User{ID: "1"}, nil
	})
	testenv.Must(t, err)
	mux.Handle("/signed/my/", http.StripPrefix("/signed/my", r.RequireHTTP()(handler)))
	mux.Handle("DELETE /keys/{id}", r.RequireHTTP()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
	url, token := rig.Serve(t, mux), r.Issue(tokens.WithRate("1/1h"))
	importKey(t, r, "1", "own/key")
	importKey(t, r, "2", "anothers")
	for _, c := range []struct{ path, want string }{
		{"/keys/42", "200"},
		{"/keys/42", "429 rate_limited"},
		{"/keys/anothers", "429 rate_limited"},
		{"/signed/my/keys/own%2Fkey", "204"},
	} {
		request := rig.Request(t, url+c.path, "", "")
		request.Method = http.MethodDelete
		testenv.Must(t, signature.Sign(request, token.Key, token.Secret(), rand.Text(), r.Clock.Now().Unix()))
		rig.Equal(t, c.path, rig.Send(t, request), c.want)
	}
}
