// Package adapters holds the one table of tests that every adapter and recipe passes.
package adapters

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// Routes serves handler, for any method, behind one adapter: all under /api needs a token,
// /api/posts also the scope posts.manage, /api/payments also RFC 9421, and /file a link for "file".
type Routes func(auth *buckler.Auth, handler http.Handler) http.Handler

// handler answers with all that it was given, and tries to have that cached.
func handler(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "max-age=60")
	w.Header().Set("Vary", "Accept")
	body, _ := io.ReadAll(r.Body)
	if token := buckler.TokenFromContext(r.Context()); token != nil {
		_, _ = fmt.Fprintf(w, "%s:%s", token.Name, body)
	} else if l := buckler.LinkFromContext(r.Context()); l != nil {
		_, _ = fmt.Fprintf(w, "%s:%s", r.URL.RawQuery, body)
	} else {
		_, _ = io.WriteString(w, "the handler ran unchecked")
	}
}

// Test runs the table.
func Test(t *testing.T, routes Routes) {
	r := rig.New(t, func(c *config.Config) {
		c.Attempts.Record, c.HTTP.MaxBody, c.Proxy.TrustedProxies = "all", 2<<20, []string{"127.0.0.1"}
	})
	router := routes(r.Auth, http.HandlerFunc(handler))
	url := rig.Serve(t, router)
	t.Run("requests", func(t *testing.T) { requests(t, r, url+"/api/") })
	t.Run("links", func(t *testing.T) { links(t, r, url+"/file") })
	t.Run("out of time", func(t *testing.T) { outOfTime(t, r, router) })
}

// outOfTime sends right requests for which a timeout may have answered already.
func outOfTime(t *testing.T, r *rig.Rig, router http.Handler) {
	signed, err := r.Links.Sign(t.Context(), "file", "/file?file=mine", time.Hour)
	testenv.Must(t, err)
	request := rig.Request(t, "/api/me", rig.Header(r.Issue(), ""), "")
	router.ServeHTTP(httptest.NewRecorder(), request) // The cache then answers, whatever the context says.
	ended, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	for _, request := range []*http.Request{request, rig.Request(t, signed, "", "")} {
		answer := httptest.NewRecorder()
		router.ServeHTTP(answer, request.WithContext(ended))
		rig.Equal(t, request.URL.Path, answer.Code, http.StatusServiceUnavailable)
	}
}

func requests(t *testing.T, r *rig.Rig, url string) {
	token, other, large := r.Issue(
		tokens.WithScopes("posts.manage"),
	), r.Issue(
		tokens.WithScopes(),
	), strings.Repeat("x", 1<<20+1)
	shield := func(path string, token *tokens.Issued, body string) *http.Request {
		return rig.Request(t, url+path, rig.Header(token, body), body)
	}
	rfc9421 := func(path, nonce string) *http.Request {
		request := rig.Request(t, url+path, "", "")
		testenv.Must(t, signature.Sign(request, token.Key, token.Secret(), nonce, r.Clock.Now().Unix()))
		return request
	}
	cases := []struct {
		request    *http.Request
		want, body string
	}{
		{shield("me", token, "hi"), "200", "Laptop:hi"},
		{rig.Chunked(shield("posts", token, large)), "200", "Laptop:" + large},
		{rfc9421("payments", "n1"), "200", "Laptop:"},
		{rfc9421("payments", "n1"), "401 signature_replayed", ""},
		{shield("payments", token, ""), "401 signature_required", ""},
		{shield("posts", other, ""), "403 insufficient_scope", ""},
		{rig.Request(t, url+"me", "", ""), "401 missing_credentials", ""},
		{rig.Request(t, url+"me", rig.Header(token, "a"), "b"), "401 invalid_token", ""},
	}
	for _, c := range cases {
		c.request.Header.Set("X-Forwarded-For", "203.0.113.7")
		answer := expect(t, c.request, c.want, c.body)
		if vary := answer.Header.Get(
			"Vary",
		); answer.Status == http.StatusOK &&
			!strings.HasSuffix(vary, "Authorization, Signature, Signature-Input") {
			t.Errorf("the answer varies by %q", vary)
		}
		rig.Equal(t, c.want+" has WWW-Authenticate", answer.Header.Get("WWW-Authenticate") != "",
			answer.Status == http.StatusUnauthorized)
	}
	testenv.Eventually(t, "each request is recorded once", func() bool {
		r.Flush()
		return r.DB.Text(
			"SELECT ip_address, COUNT(*), SUM(success) FROM auth_token_logins GROUP BY 1",
		) == fmt.Sprintf("203.0.113.7|%d|3", len(cases))
	})
}

func links(t *testing.T, r *rig.Rig, url string) {
	once, err := r.Links.Sign(t.Context(), "file", url+"?file=mine", time.Hour, link.Once())
	testenv.Must(t, err)
	for _, c := range []struct{ method, url, sent, want, body string }{
		{http.MethodGet, url + "?file=mine", "", "403 invalid_link", ""},
		{http.MethodGet, once + "&more=1", "", "403 invalid_link", ""},
		{http.MethodPost, once, `{"file":"theirs"}`, "403 invalid_link", ""},
		{http.MethodOptions, once, "", "204", ""},
		{http.MethodPost, once, `{"note":"hi"}`, "200", `file=mine:{"note":"hi"}`},
		{http.MethodGet, once, "", "410 link_used", ""},
	} {
		request := rig.Request(t, c.url, "", c.sent)
		request.Method = c.method
		request.Header.Set("Content-Type", "application/json")
		expect(t, request, c.want, c.body)
	}
}

// expect also fails if the handler ran after a refusal, whose body is then no JSON and has no code.
func expect(t *testing.T, request *http.Request, want, body string) rig.Answer {
	t.Helper()
	answer, control := rig.Expect(t, request, want), "no-store"
	if answer.Status == http.StatusOK {
		control = "private, max-age=60"
		rig.Equal(t, "the body", answer.Body, body)
	}
	rig.Equal(t, want+": Cache-Control", answer.Header.Get("Cache-Control"), control)
	return answer
}
