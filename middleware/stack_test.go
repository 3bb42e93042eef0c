package middleware_test

import (
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// A multipart reader stops at the last boundary, so what follows it can be a captured body.
func TestAFormParsedEarlierNeverReachesTheHandler(t *testing.T) {
	r := rig.New(t)
	const form, captured = "--b\r\nContent-Disposition: form-data; name=\"to\"\r\n\r\neve\r\n--b--\r\n", "to=ada"
	header := rig.Header(r.Issue(), captured)
	for _, c := range []struct{ kind, first, want string }{
		{"multipart/form-data; boundary=b", form, "eve, then  and "},
		{"application/x-www-form-urlencoded", "to=eve", "eve, then ada and ada"},
	} {
		request := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(c.first))
		request.Header.Set("Authorization", header)
		request.Header.Set("Content-Type", c.kind)
		seen := request.FormValue("to")
		request.Body, request.ContentLength = io.NopCloser(strings.NewReader(captured)), -1
		r.RequireHTTP()(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			seen += ", then " + r.FormValue("to") + " and " + r.PostFormValue("to")
		})).ServeHTTP(httptest.NewRecorder(), request)
		rig.Equal(t, c.kind, seen, c.want)
	}
}

func TestALinkAndASignatureOnOneRoute(t *testing.T) {
	r := rig.New(t)
	e, token := echo.New(), r.Issue()
	e.POST("/link-first", noContent, r.RequireLink("invite"), r.RequireStrict())
	e.POST("/token-first", noContent, r.RequireStrict(), r.RequireLink("invite"))
	server := rig.Serve(t, e)
	for _, path := range []string{"/link-first?a=1", "/token-first?a=1"} {
		url, err := r.Links.Sign(t.Context(), "invite", server+path, time.Minute)
		testenv.Must(t, err)
		rig.Expect(t, signed(t, url, token, ""), "204")
		moved := rig.Request(t, url, "", "")
		moved.Header = signed(t, server+path, token, "").Header
		rig.Expect(t, moved, "401 invalid_token")
	}
}

// A handler of net/http that looks at no method would give its answer to OPTIONS, again and again.
func TestOPTIONSGetsNothingFromALink(t *testing.T) {
	for name, server := range linkServers {
		r := rig.New(t)
		url := rig.Serve(t, server(t, middleware.LinkConfig{Auth: r.Auth, Purpose: "download"}))
		once, err := r.Links.Sign(t.Context(), "download", url+"/files/a", time.Minute, link.Once(),
			link.Seal([]byte("ada")))
		testenv.Must(t, err)
		var got []any
		for _, method := range []string{"OPTIONS", "GET", "OPTIONS"} {
			request := rig.Request(t, once, "", "")
			request.Method = method
			answer := rig.Send(t, request)
			got = append(got, answer, strings.Contains(answer.Body, "ada"))
		}
		rig.Equal(t, name, got, "[204 false 200 true 410 link_used false]")
	}
}

func TestASecondSignatureCannotBeKeptForLater(t *testing.T) {
	r := rig.New(t)
	url, token, proxy := rig.Serve(t, r.Echo())+"/api/me", r.Issue(), r.Issue()
	for second, want := range map[int64]string{start - 61: "200", start - 1: "200", start + 5: "200", start + 6: "401 signature_expired"} {
		request := signed(t, url, token, "")
		sign(request, proxy, "proxy", usual, created(second))
		rig.Expect(t, request, want)
	}
}

func TestAFileParsedEarlierNeverReachesTheHandler(t *testing.T) {
	r := rig.New(t)
	request := rig.Request(t, "/", rig.Header(r.Issue(), "x"), "x")
	request.MultipartForm = &multipart.Form{File: map[string][]*multipart.FileHeader{"f": {{Filename: "unsigned"}}}}
	var seen error
	r.RequireHTTP()(
		http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _, seen = r.FormFile("f") }),
	).ServeHTTP(httptest.NewRecorder(), request)
	rig.Equal(t, "the file", seen, http.ErrNotMultipart)
}

func TestALinksTargetIsForItsOwnRequest(t *testing.T) {
	r := rig.New(t)
	e, token := r.Echo(), r.Issue()
	e.GET("/batch", func(c echo.Context) error {
		answer := httptest.NewRecorder()
		e.ServeHTTP(answer, signed(t, "http://api.example/api/me", token, "").WithContext(c.Request().Context()))
		return c.String(answer.Code, c.Request().RequestURI)
	}, r.RequireLink("batch"))
	url, err := r.Links.Sign(t.Context(), "batch", rig.Serve(t, e)+"/batch?a=1", time.Minute)
	testenv.Must(t, err)
	request := rig.Request(t, url, "", "")
	request.Method = http.MethodGet
	rig.Equal(t, "the target that the handler sees", rig.Expect(t, request, "200").Body, "/batch?a=1")
}

func TestEachKeyHasItsOwnNonces(t *testing.T) {
	r := rig.New(t)
	url, params := rig.Serve(t, r.Echo())+"/api/me", created(start)
	for range 2 {
		request := rig.Request(t, url, "", "")
		sign(request, r.Issue(), "s", usual, params)
		rig.Expect(t, request, "200")
	}
}

func TestARoutesScopesAreFixedOnceItIsDeclared(t *testing.T) {
	r, scopes := rig.New(t), []string{"admin"}
	handler := r.RequireHTTP(scopes...)(http.NotFoundHandler())
	scopes[0] = "posts"
	rig.Equal(t, "status", serve(handler, "/", rig.Header(r.Issue(tokens.WithScopes("posts")), ""), nil, 0), 403)
}
