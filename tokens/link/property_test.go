package link_test

import (
	"bytes"
	"errors"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens/link"
)

// text favours the bytes that mean something in a URL, but can hold any.
var text = rapid.OneOf(
	rapid.StringOfN(rapid.RuneFrom([]rune("ab/?&=#%+;. \\2F\x00é")), 0, 6, -1),
	rapid.Map(rapid.SliceOfN(rapid.Byte(), 0, 12), func(b []byte) string { return string(b) }),
)

var (
	segment = text.Filter(func(s string) bool { return s != "." && s != ".." })
	purpose = text.Filter(func(s string) bool { return s != "" })
	pair    = rapid.Custom(func(t *rapid.T) string {
		return url.QueryEscape(text.Draw(t, "name")) + "=" + url.QueryEscape(text.Draw(t, "value"))
	})
)

// sample is everything that goes into a link.
type sample struct {
	purpose                string
	segments, pairs, bound []string
	data                   []byte
	once                   bool
}

func drawSample(t *rapid.T) sample {
	return sample{
		purpose:  purpose.Draw(t, "purpose"),
		segments: rapid.SliceOfN(segment, 1, 4).Draw(t, "segments"),
		pairs:    rapid.SliceOfN(pair, 0, 5).Draw(t, "pairs"),
		bound:    rapid.SliceOfN(text, 0, 3).Draw(t, "bound"),
		data:     []byte(text.Draw(t, "data")),
		once:     rapid.Bool().Draw(t, "once"),
	}
}

func (x sample) query() url.Values {
	values, _ := url.ParseQuery(strings.Join(x.pairs, "&"))
	return values
}

func (x sample) sign(t *rapid.T, s *link.Signer) *url.URL {
	raw := "https://example.com"
	for _, segment := range x.segments {
		raw += "/" + url.PathEscape(segment)
	}
	options := []link.SignOption{link.Bind(x.bound...), link.Seal(x.data)}
	if x.once {
		options = append(options, link.Once())
	}
	signed, err := s.Sign(t.Context(), x.purpose, raw+"?"+strings.Join(x.pairs, "&"), time.Hour, options...)
	if err != nil {
		t.Fatal(err)
	}
	u, err := url.Parse(signed)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func (x sample) refused(t *rapid.T, s *link.Signer, rawURL string) {
	if l, err := s.Verify(t.Context(), x.purpose, rawURL, link.Bind(x.bound...)); !errors.Is(err, link.ErrInvalid) {
		t.Fatalf("Verify(%q) = %v, %v", rawURL, l, err)
	}
}

// edit inserts, removes or replaces one element.
func edit[T comparable](t *rapid.T, list []T, element *rapid.Generator[T]) []T {
	from := rapid.IntRange(0, len(list)).Draw(t, "from")
	to := rapid.IntRange(from, min(from+1, len(list))).Draw(t, "to")
	inserted := rapid.SliceOfN(element, 1-(to-from), 1).
		Filter(func(s []T) bool { return !slices.Equal(s, list[from:to]) }).Draw(t, "inserted")
	return slices.Concat(list[:from], inserted, list[to:])
}

func TestAnyURLRoundTrips(t *testing.T) {
	s, _ := newSigner(t)
	testenv.Property(t, func(t *rapid.T) {
		x := drawSample(t)
		u := x.sign(t, s)
		// Moving the token keeps the order of the values of each name.
		moved := slices.Insert(slices.Clone(x.pairs), rapid.IntRange(0, len(x.pairs)).Draw(t, "at"), "_sig="+u.Query().Get("_sig"))
		respelled := "http://localhost" + u.EscapedPath() + "?" + strings.ReplaceAll(strings.Join(moved, "&"), "+", "%20")

		for _, form := range []string{u.String(), u.RequestURI(), respelled} {
			l, err := s.Verify(t.Context(), x.purpose, form, link.Bind(x.bound...))
			if err != nil {
				t.Fatalf("Verify(%q): %v", form, err)
			}
			segments := strings.Split(l.URL.EscapedPath(), "/")[1:]
			for i := range segments {
				segments[i], _ = url.PathUnescape(segments[i])
			}
			if !slices.Equal(segments, x.segments) || !reflect.DeepEqual(l.URL.Query(), x.query()) || !bytes.Equal(l.Data, x.data) {
				t.Fatalf("Verify(%q) = %v with the data %q", form, l.URL, l.Data)
			}
		}
	})
}

func TestAnyChangeFails(t *testing.T) {
	s, _ := newSigner(t)
	changes := map[string]func(t *rapid.T, x *sample, path, token *string){
		"purpose": func(t *rapid.T, x *sample, _, _ *string) {
			x.purpose = purpose.Filter(func(p string) bool { return p != x.purpose }).Draw(t, "other")
		},
		"parameter":   func(t *rapid.T, x *sample, _, _ *string) { x.pairs = edit(t, x.pairs, pair) },
		"bound value": func(t *rapid.T, x *sample, _, _ *string) { x.bound = edit(t, x.bound, text) },
		"path": func(t *rapid.T, _ *sample, path, _ *string) {
			*path = string(edit(t, []byte(*path), rapid.ByteRange(' ', '~')))
		},
		"token": func(t *rapid.T, _ *sample, _, token *string) {
			*token = url.QueryEscape(string(edit(t, []byte(*token), rapid.Byte())))
		},
	}
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			testenv.Property(t, func(t *rapid.T) {
				x := drawSample(t)
				u := x.sign(t, s)
				path, token := u.EscapedPath(), u.Query().Get("_sig")
				change(t, &x, &path, &token)
				x.refused(t, s, path+"?"+strings.Join(append(x.pairs, "_sig="+token), "&"))
			})
		})
	}
}

func TestNoBitOfATokenIsSpare(t *testing.T) {
	s, _ := newSigner(t)
	token := tokenOf(t, sign(t, s, "/a", link.Once(), link.Bind("v"), link.Seal([]byte("data"))))
	verify(t, s, "/a?_sig="+token, nil, link.Bind("v"))
	for bit := range 8 * len(token) {
		changed := []byte(token)
		changed[bit/8] ^= 1 << (bit % 8)
		verify(t, s, "/a?_sig="+url.QueryEscape(string(changed)), link.ErrInvalid, link.Bind("v"))
	}
}
