package tokenrow

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/model"
)

// FuzzAttributes checks that an unreadable row grants no scope, and that a readable one loses nothing when it is stored again.
func FuzzAttributes(f *testing.F) {
	f.Add(`{"scopes":["a","é😀"],"strict":false,"api_key":true,"algorithm":"ed25519","rate":"5/1m","allow":["10.0.0.0/8"],"labels":{"a":"<\u2028"}}`)
	f.Add(`{"scopes":["*"],"strict":false,"disabled":true}`)
	f.Add(`{"scopes":["*"],"later":1}`)
	f.Add(`{"scopes":["*"]}{}`)
	f.Add(`a:1:{i:0;s:1:"*";}`)
	f.Fuzz(func(t *testing.T, extra string) {
		token, err := Read(model.Identity{Type: model.TypeStrict, Extra: extra})
		if err != nil {
			if len(token.Scopes) > 0 {
				t.Errorf("%q is unreadable, and grants %q", extra, token.Scopes)
			}
			return
		}
		var row model.Identity
		if err := Write(&row, &token); err != nil {
			if len(extra) < maxExtra/6 { // an escape is six bytes
				t.Errorf("%q cannot be stored again: %v", extra, err)
			}
			return
		}
		again, err := Read(row)
		if err != nil || fmt.Sprint(again) != fmt.Sprint(token) {
			t.Errorf("%q gives %v, and then %v, %v", extra, token, again, err)
		}
		if strings.HasPrefix(row.Extra, "{") && (row.Type != model.TypeStrict || utf8.RuneCountInString(row.Extra) != len(row.Extra)) {
			t.Errorf("stored as %s %q", row.Type, row.Extra)
		}
	})
}
