package adapters

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
)

// FallbackRoutes serves handler, for any method, behind one adapter whose Fallback
// is session: /either has nothing more, and /signed has an inner Require too.
type FallbackRoutes func(auth *buckler.Auth, session func(http.Handler) http.Handler, handler http.Handler) http.Handler

// session stands for an application's own check.
func session(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Session", "asked")
		if r.Header.Get("Cookie") == "" {
			w.WriteHeader(http.StatusTeapot)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// whose answers with the kind of caller and the body, under the Cache-Control that the query gives.
func whose(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", r.URL.RawQuery)
	w.Header().Set("Vary", "Accept")
	body, _ := io.ReadAll(r.Body)
	caller := "session"
	if buckler.TokenFromContext(r.Context()) != nil {
		caller = "token"
	}
	_, _ = fmt.Fprintf(w, "%s:%s", caller, body)
}

// TestFallback runs the table for Fallback.
func TestFallback(t *testing.T, routes FallbackRoutes) {
	open := func(t *testing.T, header string) (*rig.Rig, http.Handler) {
		r := rig.New(t, func(c *config.Config) {
			c.Attempts.Record = "all"
			c.HTTP.MaxBody = 100
			c.HTTP.Header = header
		})
		return r, routes(r.Auth, session, http.HandlerFunc(whose))
	}
	for name, test := range map[string]func(*testing.T, *rig.Rig, http.Handler){
		"without credentials":  withoutCredentials,
		"wrong credentials":    wrongCredentials,
		"caches":               fallbackCaches,
		"an inherited context": inheritedContext,
	} {
		t.Run(name, func(t *testing.T) {
			r, router := open(t, "Authorization")
			test(t, r, router)
		})
	}
	t.Run("a header of buckler's own", func(t *testing.T) {
		_, router := open(t, "X-Api-Auth")
		request := withCookie(rig.Request(t, rig.Serve(t, router)+"/either", "Bearer a.b.c", ""))
		rig.Expect(t, request, "200")
		request.Header.Set("X-Api-Auth", "anything")
		rig.Expect(t, request, "401 malformed_credentials")
	})
}

func withCookie(r *http.Request) *http.Request {
	r.Header.Set("Cookie", "session=1")
	return r
}

func withoutCredentials(t *testing.T, r *rig.Rig, router http.Handler) {
	r.AddContextObserver(func(_ context.Context, o middleware.Outcome) {
		if o.Code != middleware.CodeMissingCredentials {
			t.Errorf("an observer heard of %s", o.Code)
		}
	})
	url := rig.Serve(t, router)
	overLimit := strings.Repeat("x", 101)
	for _, header := range []string{"", "Bearer a.b.c", "Basic YTpi", "ada:secret", "Bearer a:" + rig.Hash("", "")} {
		answer := rig.Expect(t, withCookie(rig.Request(t, url+"/either", header, overLimit)), "200")
		rig.Equal(t, header, answer.Body, "session:"+overLimit)
	}
	rig.Expect(t, rig.Request(t, url+"/either", "", ""), "418")
	r.Flush()
	rig.Equal(t, "attempts", r.DB.Text("SELECT COUNT(*) FROM auth_token_logins"), "0")
	rig.Expect(t, withCookie(rig.Request(t, url+"/signed", "", "")), "401 missing_credentials")
}

func wrongCredentials(t *testing.T, r *rig.Rig, router http.Handler) {
	url := rig.Serve(t, router) + "/either"
	token := r.Issue()
	right := rig.Header(token, "")
	pair := strings.TrimPrefix(right, "HMAC-SHA256 ")
	const malformed = "401 malformed_credentials"
	for _, c := range []struct {
		header http.Header
		want   string
	}{
		{http.Header{"Authorization": {right}}, "200"},
		{http.Header{"Authorization": {rig.Header(token, "another body")}}, "401 invalid_token"},
		{http.Header{"Authorization": {"hmac-sha256"}}, malformed},
		{http.Header{"Authorization": {"HMAC-SHA256" + pair}}, malformed},
		{http.Header{"Authorization": {pair}}, malformed},
		{http.Header{"Authorization": {"Bearer a.b.c", right}}, malformed},
		{http.Header{"Authorization": {"Bearer a.b.c"}, "Signature": {"sig=:AA==:"}}, malformed},
		{http.Header{"Signature-Input": {""}}, malformed},
	} {
		request := rig.Request(t, url, "", "")
		request.Header = c.header
		answer := rig.Expect(t, withCookie(request), c.want)
		rig.Equal(t, fmt.Sprint("the session, for ", c.header), answer.Header.Get("X-Session"), "")
	}
	request := withCookie(rig.Request(t, url, "Bearer a.b.c", ""))
	testenv.Must(t, signature.Sign(request, token.Key, token.Secret(), "n1", r.Clock.Now().Unix()))
	rig.Equal(t, "a signature beside a session", rig.Expect(t, request, "200").Body, "token:")
	testenv.Must(t, r.Tokens.Revoke(t.Context(), token.UserID, token.Key))
	rig.Expect(t, withCookie(rig.Request(t, url, right, "")), "401 invalid_token")
}

func fallbackCaches(t *testing.T, r *rig.Rig, router http.Handler) {
	url := rig.Serve(t, router)
	header := rig.Header(r.Issue(), "")
	for set, sent := range map[string]string{"max-age=60": "private, max-age=60", "public": "public"} {
		for _, request := range []*http.Request{
			withCookie(rig.Request(t, url+"/either?"+set, "", "")),
			rig.Request(t, url+"/either?"+set, header, ""),
			rig.Request(t, url+"/signed?"+set, header, ""),
		} {
			answer := rig.Expect(t, request, "200")
			rig.Equal(t, answer.Body+set, answer.Header["Cache-Control"], []string{sent})
			rig.Equal(t, answer.Body+set, answer.Header["Vary"], "[Accept, Authorization, Signature, Signature-Input]")
		}
	}
	refused := rig.Expect(t, rig.Request(t, url+"/either", "", ""), "418")
	rig.Equal(t, "the session's refusal", refused.Header.Get("Cache-Control"), "private")
}

// inheritedContext is a signed request's handler that makes an unsigned one within the process, as a batch does.
func inheritedContext(t *testing.T, r *rig.Rig, router http.Handler) {
	batch := r.RequireHTTP()(http.HandlerFunc(func(w http.ResponseWriter, outer *http.Request) {
		inner := httptest.NewRequestWithContext(outer.Context(), http.MethodGet, outer.URL.Path, nil)
		router.ServeHTTP(w, withCookie(inner))
	}))
	url := rig.Serve(t, batch)
	header := rig.Header(r.Issue(), "")
	rig.Equal(t, "the caller", rig.Expect(t, rig.Request(t, url+"/either", header, ""), "200").Body, "session:")
	rig.Expect(t, rig.Request(t, url+"/signed", header, ""), "401 missing_credentials")
}
