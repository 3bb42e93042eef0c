package middleware_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/labstack/echo/v4"
	echomiddleware "github.com/labstack/echo/v4/middleware"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestEchosRewritesBeforeTheSignature(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	for _, c := range []struct {
		name           string
		pre            echo.MiddlewareFunc
		path, override string
		want           string
	}{
		{"a rewritten path counts as sent", echomiddleware.Rewrite(map[string]string{"/v1/*": "/api/$1"}), "/v1/payments", "", "200"},
		{"no slash to remove", echomiddleware.RemoveTrailingSlash(), "/api/payments", "", "200"},
		{"a removed slash is lost", echomiddleware.RemoveTrailingSlash(), "/api/payments/", "", "401 invalid_token"},
		{"no slash to add", echomiddleware.AddTrailingSlash(), "/api/me/", "", "200"},
		{"an added slash was not signed", echomiddleware.AddTrailingSlash(), "/api/me", "", "401 invalid_token"},
		{"another method was not signed", echomiddleware.MethodOverride(), "/api/payments", "DELETE", "401 invalid_token"},
	} {
		t.Run(c.name, func(t *testing.T) {
			e := r.Echo()
			e.Pre(c.pre)
			request := signed(t, rig.Serve(t, e)+c.path, token, "body")
			request.Header.Set(echo.HeaderXHTTPMethodOverride, c.override)
			rig.Expect(t, request, c.want)
		})
	}
}

func TestSignaturesOverHTTP2(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	server := httptest.NewUnstartedServer(r.Echo())
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	url := server.URL + "/api/a%2Fb?q=%7E+"
	for _, c := range []struct {
		method, body  string
		unknownLength bool
	}{{"GET", "", false}, {"HEAD", "", false}, {"POST", "", false}, {"POST", "body", false}, {"POST", "body", true}} {
		shield, rfc := rig.Request(t, url, rig.Header(token, c.body), c.body), rig.Request(t, url, "", c.body)
		shield.Method, rfc.Method = c.method, c.method
		sign(rfc, token, "sig1", usual+" @target-uri", created(start))
		for _, request := range []*http.Request{shield, rfc} {
			if c.unknownLength {
				request.ContentLength = -1
			}
			response, err := server.Client().Do(request)
			testenv.Must(t, err)
			testenv.Must(t, response.Body.Close())
			rig.Equal(t, c.method+" "+c.body, response.Proto+" "+response.Status, "HTTP/2.0 200 OK")
		}
	}
}
