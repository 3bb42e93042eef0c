package explain

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/signature"
)

// FuzzShownBase checks that an explanation is the same whatever a header holds that it must not show.
func FuzzShownBase(f *testing.F) {
	f.Add(`"@method" "@target-uri" "cookie" "cookie";bs`, "/a%20b?b=+&a", "a=1")
	f.Add(`"@query" "cookie";key="a" "cookie";sf "@query-param";name="a" "host"`, "/?a=1", `a=("x" 1), b`)
	f.Fuzz(func(t *testing.T, components, target, cookie string) {
		explain := func(cookie string) (string, bool) {
			r := &http.Request{
				Method:     http.MethodGet,
				Host:       "api.example",
				URL:        &url.URL{},
				RequestURI: target,
				Header: http.Header{
					"Cookie": {
						cookie,
					},
					"Signature-Input": {"s=(" + components + `);keyid="k"`},
					"Signature":       {"s=:AA==:"},
				},
			}
			all, err := signature.Parse(r.Header)
			if err != nil {
				return "", false
			}
			shown, hint := Signature(&all[0], new(signature.NewMessage(r)), proxy.Public{nil}, Secret(nil, nil))
			return shown + hint, shown != ""
		}
		got, built := explain(cookie)
		if want, builtToo := explain("a=0"); built && builtToo && got != want {
			t.Errorf("the cookie %q turns\n%s\ninto\n%s", cookie, want, got)
		}
	})
}
