package signature

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// BenchmarkRead does all that a server asks of this package for a 1 KiB request.
func BenchmarkRead(b *testing.B) {
	body := bytes.Repeat([]byte("x"), 1<<10)
	for name, proxy := range map[string]string{"one signature": "", "with a proxy's": `, proxy=("@method");created=1`} {
		b.Run(name, func(b *testing.B) {
			r := httptest.NewRequest(http.MethodPost, "/api/posts?page=2", bytes.NewReader(body))
			digest, err := ContentDigest(bytes.NewReader(body))
			testenv.Must(b, err)
			r.Header.Set("Content-Digest", digest)
			r.Header.Set("Content-Type", "application/json")
			testenv.Must(b, Sign(r, strings.Repeat("a", 32), "secret", strings.Repeat("n", 26), 1_700_000_000))
			r.Header["Signature-Input"][0] += proxy
			b.ReportAllocs()
			for b.Loop() {
				signatures, err := Parse(r.Header)
				if err != nil || signatures[0].Check(r) != nil {
					b.Fatal("refused")
				}
				_, baseErr := signatures[0].AppendBase(nil, r, nil)
				d, err := NewDigest(r.Header)
				if baseErr != nil || err != nil {
					b.Fatal(baseErr, err)
				}
				if _, _ = d.Write(body); !d.Matches() {
					b.Fatal("wrong digest")
				}
			}
		})
	}
}

func BenchmarkParseShield(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		_, _, _ = ParseShield("HMAC-SHA256 a6c460151b4cabbe1c1d73e08915ce8e:" + someHash)
	}
}

func BenchmarkBaseDetector(b *testing.B) {
	for name, body := range map[string]string{
		"1 KiB, one line":       strings.Repeat("x", 1<<10),
		"1 KiB, short lines":    strings.Repeat("0123456789abcde\n", 64),
		"32 MiB, one line":      strings.Repeat("x", 32<<20),
		"32 MiB, an early line": "\n" + strings.Repeat("x", 32<<20),
	} {
		b.Run(name, func(b *testing.B) {
			data := []byte(body)
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				var d BaseDetector
				_, _ = d.Write(data)
			}
		})
	}
}
