package link_test

import (
	"bufio"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/tokens/link"
)

// received returns what a handler sees of a request for target, without the token.
func received(target string) (seen string, ok bool) {
	r, err := http.ReadRequest(bufio.NewReader(strings.NewReader("GET " + target + " HTTP/1.1\r\nHost: a\r\n\r\n")))
	if err != nil {
		return "", false
	}
	query := r.URL.Query()
	query.Del("_sig")
	return (&url.URL{Path: r.URL.Path, RawPath: r.URL.RawPath, RawQuery: query.Encode()}).String(), true
}

// FuzzVerify holds that whatever passes shows a handler one of the URLs that were signed.
func FuzzVerify(f *testing.F) {
	for _, v := range vectors {
		signed := withToken(v.url, v.token)
		f.Add(signed)
		f.Add("https://example.com" + signed + "#top")
		f.Add(signed + "#&a=3")
	}
	s, _ := newSigner(f)
	f.Fuzz(func(t *testing.T, rawURL string) {
		l, err := s.Verify(t.Context(), "download", rawURL)
		if errors.Is(err, link.ErrInvalid) {
			return
		}
		if err != nil || l.URL.String() != vectors[0].url && l.URL.String() != vectors[1].url {
			t.Fatalf("Verify = %v, %v", l, err)
		}
		if seen, ok := received(rawURL); ok && seen != l.URL.String() {
			t.Fatalf("%v was verified, but a handler sees %s", l.URL, seen)
		}
	})
}

// FuzzSign holds that whatever is signed verifies, also as a client sends it.
func FuzzSign(f *testing.F) {
	for _, seed := range []string{"/", "/a%2fb/é?b=1&a&a=+#top", "https://u:p@[::1]:80//a/[b]?%00", "/%2F/a", "a://b?c#d?e"} {
		f.Add(seed)
	}
	s, _ := newSigner(f)
	f.Fuzz(func(t *testing.T, rawURL string) {
		signed, err := s.Sign(t.Context(), "test", rawURL, time.Hour)
		if err != nil {
			return
		}
		verify(t, s, signed, nil)
		u, err := url.Parse(signed)
		if err != nil {
			t.Fatal(err)
		}
		verify(t, s, u.RequestURI(), nil)
	})
}
