package tokenrow

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/buckler-auth/buckler/internal/php"
	"github.com/buckler-auth/buckler/internal/testenv"
)

var serialized = map[string][]string{
	`a:0:{}`:                         {},
	``:                               {},
	`N;`:                             {},
	`a:1:{i:0;s:12:"posts.manage";}`: {"posts.manage"},
	`a:2:{i:-7;s:2:"é";s:3:"key";s:4:"";}*";}`: {"é", `";}*`},
	`a:2:{i:5;s:1:"*";s:1:"5";s:1:"b";}`:       {"b"},

	`a:2:{i:0;s:12:"posts.manage";i:1;i:5;}`:         {"posts.manage"},
	`a:4:{i:0;b:1;i:1;N;i:2;d:1.0E+25;i:3;s:1:"a";}`: {"a"},
	`a:1:{i:0;a:1:{i:0;s:1:"*";}}`:                   {},
	`a:2:{i:0;s:1:"*";i:0;i:5;}`:                     {},

	`a:1:{i:0;s:1:"é";}`:            nil,
	`a:2:{i:0;s:1:"*";}`:            nil,
	`a:0:{i:0;s:1:"*";}`:            nil,
	`a:-1:{}`:                       nil,
	`a:1:{i:0;s:1:"*";}x`:           nil,
	`a:1:{i:0;s:-1:"*";}`:           nil,
	`a:1:{i:0;b:2;}`:                nil,
	`a:1:{i:0;O:8:"stdClass":0:{}}`: nil,
	strings.Repeat("a:1:{i:0;", 17) + "N;" + strings.Repeat("}", 17): nil,
	`a:99999999999:{i:0;s:99999999999:"`:                             nil,
	`s:1:"*";`:                                                       nil,
	`["*"]`:                                                          nil,
}

func TestDecodeScopes(t *testing.T) {
	for text, want := range serialized {
		if got, err := decodeScopes(text); !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("decodeScopes(%q) = %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestScopesRoundTrip(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		scopes := rapid.SliceOf(rapid.OneOf(rapid.String(), rapid.StringMatching(`[";:{}is0-9*]*`))).Draw(t, "scopes")
		text := php.EncodeList(scopes)
		if got, err := decodeScopes(text); err != nil || !slices.Equal(got, scopes) {
			t.Fatalf("%q decodes to %q, %v", text, got, err)
		}
		if cut := text[:rapid.IntRange(1, len(text)-1).Draw(t, "cut")]; !failsToDecode(cut) {
			t.Fatalf("%q decodes", cut)
		}
	})
}

func failsToDecode(text string) bool {
	scopes, err := decodeScopes(text)
	return err != nil && len(scopes) == 0
}

func FuzzDecodeScopes(f *testing.F) {
	for text := range serialized {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		scopes, err := decodeScopes(text)
		again, _ := decodeScopes(php.EncodeList(scopes))
		if !slices.Equal(scopes, again) || (err != nil && len(scopes) > 0) {
			t.Fatalf("%q gives %q and %v, then %q", text, scopes, err, again)
		}
	})
}
