package guard

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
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
