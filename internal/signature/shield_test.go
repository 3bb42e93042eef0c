package signature

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/buckler-auth/buckler/internal/testenv"
)

const someHash = "ee08471930907d924d4c4dd132a200727bfe38b441f00a6794dbad6f4c8aa327"

var shieldCases = []struct {
	header   string
	isShield bool
	err      error
}{
	{"HMAC-SHA256 Key:" + someHash, true, nil},
	{"hmac-sha256 Key:" + someHash, true, nil},
	{"HMAC-SHA256   Key:" + strings.ToUpper(someHash), true, nil},
	{"", false, errShieldScheme},
	{"Key:" + someHash, false, errShieldScheme},
	{"Bearer 0123456789abcdef", false, errShieldScheme},
	{"HMAC-SHA256Key:" + someHash, false, errShieldScheme},
	{"HMAC-SHA256", true, errShieldNoKey},
	{"HMAC-SHA256 :" + someHash, true, errShieldNoKey},
	{"HMAC-SHA256 Key", true, errShieldNoHash},
	{"HMAC-SHA256 Key:", true, errShieldHash},
	{"HMAC-SHA256 Key:abcd", true, errShieldHash},
	{"HMAC-SHA256 Key:" + someHash + "00", true, errShieldHash},
	{"HMAC-SHA256 Key:" + someHash[:63] + "g", true, errShieldHash},
	{"HMAC-SHA256 Key:" + someHash + ":x", true, errShieldThird},
	{"HMAC-SHA256 K ey:" + someHash, true, errKey},
	{"HMAC-SHA256 K\xffey:" + someHash, true, errKey},
	{"HMAC-SHA256 " + strings.Repeat("k", 256) + ":" + someHash, true, errKey},
}

func TestParseShield(t *testing.T) {
	for _, c := range shieldCases {
		key, hash, err := ParseShield(c.header)
		if IsShield(c.header) != c.isShield || !errors.Is(err, c.err) {
			t.Errorf("%q: IsShield %v, error %v; want %v, %v", c.header, IsShield(c.header), err, c.isShield, c.err)
		}
		if err == nil && (key != "Key" || hex.EncodeToString(hash[:]) != someHash) {
			t.Errorf("%q: got %s and %x", c.header, key, hash)
		}
		if n := testing.AllocsPerRun(5, func() { _, _, _ = ParseShield(c.header) }); n != 0 {
			t.Errorf("%q: %v allocations", c.header, n)
		}
	}
}

func FuzzParseShield(f *testing.F) {
	for _, c := range shieldCases {
		f.Add(c.header)
	}
	grammar := regexp.MustCompile(`^[Hh][Mm][Aa][Cc]-[Ss][Hh][Aa]256[ \t]+([!-9;-~]{1,255}):([0-9a-fA-F]{64})[ \t]*$`)
	f.Fuzz(func(t *testing.T, header string) {
		key, hash, err := ParseShield(header)
		want := grammar.FindStringSubmatch(header)
		if (err == nil) != (want != nil) || err == nil && (key != want[1] || hex.EncodeToString(hash[:]) != strings.ToLower(want[2])) {
			t.Fatalf("got %q, %x, %v; the grammar gives %q", key, hash, err, want)
		}
	})
}

func TestShieldHeader(t *testing.T) {
	// RFC 4231, test case 2.
	got, err := ShieldHeader("k", "Jefe", iotest.OneByteReader(strings.NewReader("what do ya want for nothing?")))
	if want := "HMAC-SHA256 k:5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"; got != want || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	got, err = ShieldHeader("k", "key", nil)
	if want := "HMAC-SHA256 k:5d5d139563c95b5967b9bd9a8c9b233a9dedb45072794cd232dc1b74832607d0"; got != want || err != nil {
		t.Errorf("with no body got %q, %v", got, err)
	}
	for _, c := range []struct {
		key  string
		body io.Reader
		err  error
	}{
		{"k", strings.NewReader("\"@method\": GET\n\"@signature-params\": ()"), ErrBase},
		{"k", iotest.ErrReader(io.ErrUnexpectedEOF), io.ErrUnexpectedEOF},
		{"k\r\nX: y", nil, errKey},
	} {
		if got, err := ShieldHeader(c.key, "s", c.body); got != "" || !errors.Is(err, c.err) {
			t.Errorf("got %q, %v; want %v", got, err, c.err)
		}
	}
}

func TestShieldHeaderParsesBack(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		key := rapid.StringMatching(`[!-9;-~]{1,255}`).Draw(t, "key")
		header, err := ShieldHeader(key, rapid.String().Draw(t, "secret"), nil)
		got, hash, parseErr := ParseShield(header)
		if err != nil || parseErr != nil || got != key || !strings.HasSuffix(header, ":"+hex.EncodeToString(hash[:])) {
			t.Fatalf("%q (%v) gave %q, %x, %v", header, err, got, hash, parseErr)
		}
	})
}

var detectorCases = map[string]bool{
	``:                        false,
	`"@signature-params":`:    false,
	`"@signature-params": `:   true,
	` "@signature-params": (`: false,
	"\"@method\": GET\n\"@signature-params\": (\"@method\")":            true,
	"a\r\n\n\n\"@signature-params\": " + strings.Repeat("x", 300):       true,
	strings.Repeat("line\n", 70) + `"@signature-params": ()`:            true,
	"\"@signature-params\": ()\n":                                       false,
	"\"@signature-params\": ()\nmore":                                   false,
	"\"@signature\n-params\": ()":                                       false,
	`{"base":"\"@method\": GET\n\"@signature-params\": (\"@method\")"}`: false,
}

func detect(body []byte, chunk int) bool {
	var d BaseDetector
	for len(body) > 0 {
		n, _ := d.Write(body[:min(chunk, len(body))])
		_, _ = d.Write(nil)
		body = body[n:]
	}
	return d.IsBase()
}

func TestBaseDetector(t *testing.T) {
	for body, want := range detectorCases {
		for chunk := 1; chunk <= len(body)+1; chunk++ {
			if got := detect([]byte(body), chunk); got != want {
				t.Fatalf("%q in chunks of %d: got %v", body, chunk, got)
			}
		}
	}
}

func FuzzBaseDetector(f *testing.F) {
	for body := range detectorCases {
		f.Add([]byte(body), uint16(30))
	}
	f.Fuzz(func(t *testing.T, body []byte, chunk uint16) {
		start := bytes.LastIndexByte(body, '\n') + 1
		if got := lastLineStart(body); got != start {
			t.Fatalf("the last line starts at %d, not %d", start, got)
		}
		if want := bytes.HasPrefix(body[start:], []byte(`"@signature-params": `)); detect(body, int(chunk)+1) != want {
			t.Fatalf("want %v", want)
		}
	})
}
