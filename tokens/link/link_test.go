package link_test

import (
	"context"
	"encoding/base64"
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens/link"
)

var (
	k1 = crypto.Key{Name: "k1", Key: "the text of the first key"}
	k2 = crypto.Key{Name: "k2", Key: "the text of the second key", Driver: crypto.AESGCM}
)

// keyring makes the first key current.
func keyring(t testing.TB, keys ...crypto.Key) *crypto.Keyring {
	t.Helper()
	ring, err := crypto.NewKeyring(crypto.Config{Current: keys[0].Name, Keys: keys})
	testenv.Must(t, err)
	return ring
}

func newSigner(t testing.TB) (*link.Signer, *testenv.Clock) {
	t.Helper()
	clock := testenv.NewClock()
	return link.New(keyring(t, k1), nonce.NewMemoryLedger(clock.Now), clock.Now), clock
}

// sign makes a link that lasts an hour, for the purpose "test".
func sign(t testing.TB, s *link.Signer, rawURL string, options ...link.SignOption) string {
	t.Helper()
	signed, err := s.Sign(t.Context(), "test", rawURL, time.Hour, options...)
	testenv.Must(t, err)
	return signed
}

// verify expects want, and a link exactly when that is nil.
func verify(t testing.TB, s *link.Signer, signed string, want error, options ...link.VerifyOption) *link.Link {
	t.Helper()
	l, err := s.Verify(t.Context(), "test", signed, options...)
	if !errors.Is(err, want) || (l == nil) != (want != nil) {
		t.Fatalf("Verify(%q) = %v, %v; want the error %v", signed, l, err, want)
	}
	return l
}

func TestSignSpellsTheURL(t *testing.T) {
	s, _ := newSigner(t)
	for _, c := range []struct{ in, want, signedPart string }{
		{"/a", "/a?_sig=T", "/a"},
		{"/a?", "/a?_sig=T", "/a"},
		{"https://example.com", "https://example.com/?_sig=T", "/"},
		{"https://example.com:8443/a?b=2&a=1#top", "https://example.com:8443/a?a=1&b=2&_sig=T#top", "/a?a=1&b=2"},
		{"https://example.com//a//b/", "https://example.com//a//b/?_sig=T", "//a//b/"},
		{"myapp://open/a", "myapp://open/a?_sig=T", "/a"},
		{"/café menu?q=a b&flag", "/caf%C3%A9%20menu?flag=&q=a+b&_sig=T", "/caf%C3%A9%20menu?flag=&q=a+b"},
		{"/a%2fb/é/%7e%41", "/a%2Fb/%C3%A9/~A?_sig=T", "/a%2Fb/%C3%A9/~A"},
		{`/\example.com`, "/%5Cexample.com?_sig=T", "/%5Cexample.com"},
		{"/%2Fexample.com", "/%2Fexample.com?_sig=T", "/%2Fexample.com"},
		{"/.a/b../...", "/.a/b../...?_sig=T", "/.a/b../..."},
	} {
		signed := sign(t, s, c.in)
		if got := strings.Replace(signed, tokenOf(t, signed), "T", 1); got != c.want {
			t.Errorf("Sign(%q) = %q, want %q", c.in, got, c.want)
		}
		if got := verify(t, s, signed, nil).URL.String(); got != c.signedPart {
			t.Errorf("the link of %q has the URL %q, want %q", c.in, got, c.signedPart)
		}
	}
}

func tokenOf(t testing.TB, signed string) string {
	t.Helper()
	u, err := url.Parse(signed)
	testenv.Must(t, err)
	return u.Query().Get("_sig")
}

func TestSignNamesWhatIsWrong(t *testing.T) {
	s, _ := newSigner(t)
	const day = 24 * time.Hour
	for _, c := range []struct {
		purpose, url string
		ttl          time.Duration
		data         int
		want         string // empty at the edge of a limit
	}{
		{"", "/a", day, 0, "purpose"},
		{strings.Repeat("p", 129), "/a", day, 0, "1 to 128 bytes"},
		{strings.Repeat("p", 128), "/a", day, 0, ""},
		{"p", "/a", 0, 0, "lifetime of 0s"},
		{"p", "/a", -day, 0, "lifetime"},
		{"p", "/a", 3600, 0, "lifetime of 3.6µs"},
		{"p", "/a", time.Second, 0, ""},
		{"p", "/a", 3650 * day, 0, ""},
		{"p", "/a", 3650*day + 1, 0, "3650 days"},
		{"p", "/a", day, 1024, ""},
		{"p", "/a", day, 1025, "limit of 1024"},
		{"p", "/" + strings.Repeat("a", 7927), day, 0, ""},
		{"p", "/" + strings.Repeat("a", 7928), day, 0, "limit of 8000"},
		{"p", "/" + strings.Repeat("a", 9000), day, 0, "limit of 8000"},
		{"p", "", day, 0, "must start with"},
		{"p", "a/b", day, 0, "must start with"},
		{"p", "//example.com/a", day, 0, "must start with"},
		{"p", "mailto:ada@example.com", day, 0, "must start with"},
		{"p", "/100%", day, 0, "does not parse"},
		{"p", "/a\nb", day, 0, "does not parse"},
		{"p", "/a?b=%zz", day, 0, "query does not parse"},
		{"p", "/a?b=1;c=2", day, 0, "query does not parse"},
		{"p", "/a?_sig=x", day, 0, "already has a _sig"},
		{"p", "/a#b&c", day, 0, "fragment"},
		{"p", "/a/../b", day, 0, ".. segment"},
		{"p", "/a/%2e%2E", day, 0, ".. segment"},
		{"p", "https://example.com/./a", day, 0, ".. segment"},
	} {
		signed, err := s.Sign(t.Context(), c.purpose, c.url, c.ttl, link.Seal(make([]byte, c.data)))
		if c.want == "" {
			testenv.Must(t, err)
			_, err = s.Verify(t.Context(), c.purpose, signed)
			testenv.Must(t, err)
		} else if err == nil || !strings.Contains(err.Error(), c.want) || signed != "" {
			t.Errorf("Sign(%.10q, %.30q, %v) = %.30q, %v; want an error with %q", c.purpose, c.url, c.ttl, signed, err, c.want)
		}
	}
}

func TestWhatMayChangeOnTheWay(t *testing.T) {
	s, _ := newSigner(t)
	token := tokenOf(t, sign(t, s, "https://example.com/a%2Fb/c?e=&n=1&n=2&q=x+y"))
	for spelling, want := range map[string]error{
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T":                   nil,
		"http://10.0.0.1:81/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T": nil,
		"/a%2Fb/c?_sig=T&n=1&q=x+y&n=2&e=":                   nil,
		"/a%2Fb/c?e&n=1&n=2&q=x%20y&_sig=T":                  nil,
		"/a%2Fb/c?e=&&%6e=%31&n=2&q=x+y&_sig=T&":             nil,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T#top":               nil,
		"/a%2Fb/c?e=&n=2&n=1&q=x+y&_sig=T":                   link.ErrInvalid,
		"/a%2Fb/c?n=1&n=2&q=x+y&_sig=T":                      link.ErrInvalid,
		"/a%2Fb/c?e=&e=&n=1&n=2&q=x+y&_sig=T":                link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x%2By&_sig=T":                 link.ErrInvalid,
		"/a%2Fb/c?e=&n=1%26n%3D2&q=x+y&_sig=T":               link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T&utm_source=mail":   link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T&=":                 link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T&_sig=T":            link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T&admin=1;x":         link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T&admin=%zz":         link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T#&admin=1":          link.ErrInvalid,
		"/a%2Fb/c?_sig=T&e=&n=1&n=2&q=x+y#z":                 link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T=":                  link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T%0A":                link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=":                    link.ErrInvalid,
		"/a%2Fb/c?e=&n=1&n=2&q=x+y":                          link.ErrInvalid,
		"/a/b/c?e=&n=1&n=2&q=x+y&_sig=T":                     link.ErrInvalid,
		"/a%2Fb/%63?e=&n=1&n=2&q=x+y&_sig=T":                 link.ErrInvalid,
		"/a%2Fb/c/?e=&n=1&n=2&q=x+y&_sig=T":                  link.ErrInvalid,
		"/x/../a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T":              link.ErrInvalid,
		"//example.com/a%2Fb/c?e=&n=1&n=2&q=x+y&_sig=T":      link.ErrInvalid,
	} {
		verify(t, s, strings.ReplaceAll(spelling, "=T", "="+token), want)
	}
	verify(t, s, "", link.ErrInvalid)
	verify(t, s, sign(t, s, "/a")+strings.Repeat("&", 8000), link.ErrInvalid)
}

func TestIgnore(t *testing.T) {
	s, _ := newSigner(t)
	signed, ignore := sign(t, s, "/a?id=7"), link.Ignore("utm_source", "utm_medium")
	l := verify(t, s, signed+"&utm_source=a&utm_source=b&utm%5Fmedium=c", nil, ignore)
	if got := l.URL.String(); got != "/a?id=7" {
		t.Errorf("the URL is %q, want /a?id=7", got)
	}
	verify(t, s, signed+"&utm_campaign=a", link.ErrInvalid, ignore)
	verify(t, s, signed+"&UTM_SOURCE=a", link.ErrInvalid, ignore)
	verify(t, s, signed+"&utm_source=a;id=8", link.ErrInvalid, ignore)
	verify(t, s, signed, link.ErrInvalid, link.Ignore("id"))
}

func TestExpiry(t *testing.T) {
	s, clock := newSigner(t)
	signed := sign(t, s, "/a?id=7", link.Bind("v1"))
	clock.Advance(time.Hour - time.Millisecond)
	if got := verify(t, s, signed, nil, link.Bind("v1")).ExpiresAt.Format(time.RFC3339Nano); got != "2026-12-22T01:00:00Z" {
		t.Errorf("ExpiresAt = %s", got)
	}
	clock.Advance(time.Millisecond)
	verify(t, s, signed, link.ErrExpired, link.Bind("v1"))

	// Only a link that is right in every other way learns that it has expired.
	verify(t, s, signed, link.ErrInvalid, link.Bind("v2"))
	verify(t, s, strings.Replace(signed, "id=7", "id=8", 1), link.ErrInvalid, link.Bind("v1"))
}

func TestBind(t *testing.T) {
	s, _ := newSigner(t)
	signed := sign(t, s, "/a", link.Bind("ab"), link.Bind("c"))
	verify(t, s, signed, nil, link.Bind("ab", "c"))
	for _, values := range [][]string{nil, {"abc"}, {"a", "bc"}, {"c", "ab"}, {"ab"}, {"ab", "c", ""}} {
		verify(t, s, signed, link.ErrInvalid, link.Bind(values...))
	}
	verify(t, s, signed, link.ErrInvalid)
	verify(t, s, sign(t, s, "/a"), link.ErrInvalid, link.Bind(""))
}

func TestBindFunc(t *testing.T) {
	s, _ := newSigner(t)
	signed := sign(t, s, "/a?user=7", link.Seal([]byte("ada")), link.Bind("first", "7:ada"))
	var calls int
	var failure error
	lookUp := link.BindFunc(func(ctx context.Context, l *link.Link) ([]string, error) {
		calls++
		if err := s.Spend(ctx, l); !errors.Is(err, link.ErrInvalid) {
			t.Errorf("spending a link that is still being verified: %v", err)
		}
		return []string{l.URL.Query().Get("user") + ":" + string(l.Data)}, failure
	})

	verify(t, s, strings.Replace(signed, "user=7", "user=8", 1), link.ErrInvalid, link.Bind("first"), lookUp)
	if calls != 0 {
		t.Error("a forged link reached the function")
	}
	verify(t, s, signed, nil, link.Bind("first"), lookUp)
	failure = errors.New("the database is down")
	verify(t, s, signed, failure, link.Bind("first"), lookUp)
}

func TestSealedAndBoundValuesAreNotReadable(t *testing.T) {
	s, _ := newSigner(t)
	options := []link.SignOption{link.Seal([]byte("ada@example.com")), link.Bind("password-hash")}
	signed := sign(t, s, "/a", options...)
	claims, err := base64.RawURLEncoding.DecodeString(strings.Split(tokenOf(t, signed), ".")[2])
	testenv.Must(t, err)
	for _, hidden := range []string{"example.com", "password-hash"} {
		if strings.Contains(signed+string(claims), hidden) {
			t.Errorf("%q shows %q", signed, hidden)
		}
	}
	if sign(t, s, "/a", options...) == signed {
		t.Error("equal data is sealed alike, so two links show that they belong together")
	}
	if got := verify(t, s, signed, nil, link.Bind("password-hash")).Data; string(got) != "ada@example.com" {
		t.Errorf("Data = %q", got)
	}
}

func TestRotation(t *testing.T) {
	clock := testenv.NewClock()
	ledger := nonce.NewMemoryLedger(clock.Now)
	with := func(keys ...crypto.Key) *link.Signer { return link.New(keyring(t, keys...), ledger, clock.Now) }
	options := []link.SignOption{link.Seal([]byte("data")), link.Bind("v"), link.Once()}
	old, fresh := sign(t, with(k1), "/a", options...), sign(t, with(k2, k1), "/a", options...)
	if !strings.HasPrefix(old, "/a?_sig=v1.k1.") || !strings.HasPrefix(fresh, "/a?_sig=v1.k2.") {
		t.Fatalf("links do not name the current key: %s and %s", old, fresh)
	}

	bind := link.Bind("v")
	if got := verify(t, with(k2, k1), old, nil, bind).Data; string(got) != "data" {
		t.Errorf("after the rotation, Data = %q", got)
	}
	verify(t, with(k1, k2), fresh, nil, bind)
	verify(t, with(k2), fresh, nil, bind)
	verify(t, with(k2), old, link.ErrInvalid, bind)
	verify(t, with(crypto.Key{Name: "k1", Key: "other text"}), old, link.ErrInvalid, bind)
	verify(t, with(crypto.Key{Name: "k3", Key: k1.Key}), strings.Replace(old, ".k1.", ".k3.", 1), link.ErrInvalid, bind)
}

func BenchmarkVerify(b *testing.B) {
	s, _ := newSigner(b)
	signed := sign(b, s, "https://example.com/downloads/report.txt?user=7")
	b.ReportAllocs()
	for b.Loop() {
		if _, err := s.Verify(b.Context(), "test", signed); err != nil {
			b.Fatal(err)
		}
	}
}
