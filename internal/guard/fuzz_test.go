package guard

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/signature"
)

// FuzzCacheControl checks that no text in a directive's quoted argument is taken for a directive.
func FuzzCacheControl(f *testing.F) {
	f.Add("a, public, b")
	f.Add(`a", private, s-maxage=5, \`)
	f.Fuzz(func(t *testing.T, argument string) {
		own := `no-cache="` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(argument) + `"`
		for control, want := range map[string][2]string{own: {"private, " + own, "Signature"}, own + ", public": {own + ", public", ""}} {
			recorder := httptest.NewRecorder()
			w := new(privateWriter).wrap(recorder, "Signature")
			w.Header().Set("Cache-Control", control)
			w.WriteHeader(http.StatusOK)
			if got := [2]string{recorder.Header().Get("Cache-Control"), recorder.Header().Get("Vary")}; got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	})
}

// FuzzCredentials checks that no header which names Shield's scheme falls back.
func FuzzCredentials(f *testing.F) {
	f.Add("HMAC-SHA256 key:" + strings.Repeat("0", 64))
	f.Add("\thmac-sha256")
	f.Add("Bearer a:b")
	f.Fuzz(func(t *testing.T, header string) {
		_, _, err := signature.ParseShield(header)
		claimed := err == nil || signature.IsShield(header)
		if claimed && !resemblesShield(header) {
			t.Errorf("%q would fall back", header)
		}
	})
}

// FuzzExemption checks that a path which is taken for an exempt route's is served by that route, with the same key.
func FuzzExemption(f *testing.F) {
	const pattern = "/{tenant}/keys/{key}"
	for _, target := range []string{"/a/keys/b%2Fc", "/a/keys/..", "/%2e%2e/keys/b?c", "//keys/b"} {
		f.Add(target)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("DELETE "+pattern, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Key", r.PathValue("key"))
	})
	f.Fuzz(func(t *testing.T, target string) {
		parsed, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		r := &http.Request{Method: http.MethodDelete, URL: parsed}
		key, ok := exemption{http.MethodDelete, strings.Split(pattern, "/")}.match(r)
		recorder := httptest.NewRecorder()
		mux.ServeHTTP(recorder, r)
		// ServeMux takes a segment that is one escaped slash for the end of a path, and answers 404.
		served := recorder.Header().Get("Key") == key || recorder.Code == http.StatusNotFound
		if ok && !served {
			t.Errorf("%q is exempt with the key %q, and got %d %v", target, key, recorder.Code, recorder.Header())
		}
	})
}
