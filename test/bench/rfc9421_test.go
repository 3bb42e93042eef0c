package bench

import (
	"bytes"
	"crypto/rand"
	mathrand "math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	echojwt "github.com/labstack/echo-jwt/v4"

	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// signedRound is how many requests are signed ahead of a round. Fifteen rounds fit one user's share of the nonces.
const signedRound = 20_000

// signed returns a side that sends requests as buckler's clients sign them, each with a new nonce and
// with the key that pick gives. Like the peer's side, it reuses one map of headers.
func (r *route) signed(secret string, pick func() string) func() cost {
	digest, err := signature.ContentDigest(bytes.NewReader(r.body))
	testenv.Must(r.b, err)
	header := http.Header{"Content-Digest": {digest}, "Content-Type": {"application/json"}}
	inputs, values := make([]string, signedRound), make([]string, signedRound)
	return func() cost {
		r.request.Header = header
		for i := range signedRound {
			testenv.Must(r.b, signature.Sign(r.request, pick(), secret, rand.Text(), time.Now().Unix()))
			inputs[i], values[i] = header.Get("Signature-Input"), header.Get("Signature")
		}
		pack(inputs)
		pack(values)
		return measure(signedRound, func(i int) {
			header["Signature-Input"], header["Signature"] = inputs[i:i+1], values[i:i+1]
			r.send(header)
		})
	}
}

// pack moves texts next to each other. A server has just read its headers, whereas
// these would lie among the signer's garbage, and each would cost a miss of the CPU's cache.
func pack(texts []string) {
	all := strings.Join(texts, "")
	for i, text := range texts {
		texts[i], all = all[:len(text)], all[len(text):]
	}
}

// The peer checks neither the body nor for a replay.
func BenchmarkRFC9421AgainstEchoJWT(b *testing.B) {
	b.Run("one token", func(b *testing.B) {
		auth, _, token := open(b, nil)
		jwtSecret := []byte(token.Secret())
		costs := compare(b, 15,
			newRoute(b, kibibyte, auth.Require()).signed(token.Secret(), func() string { return token.Key }),
			newRoute(b, kibibyte, echojwt.JWT(jwtSecret)).repeat(signedRound, "Bearer "+newJWT(b, "1", jwtSecret)))
		report(b, "RFC 9421, 1 KiB, one token", costs[0], "echo-jwt", costs[1], "1.5")
	})
	b.Run("100000 tokens", func(b *testing.B) {
		const n = 100_000
		auth := newDevices(b, "sqlite", false, n).open(b, nil)
		warm(b, auth, headers(n, kibibyte))
		time.Sleep(time.Second) // no entry is younger than the TTL
		costs := compare(b, 15,
			newRoute(b, kibibyte, auth.Require()).signed(secret, func() string { return keyOf(mathrand.IntN(n)) }),
			newRoute(b, kibibyte, echojwt.JWT([]byte(secret))).random(signedRound, bearers(b, n)))
		report(b, "RFC 9421, 1 KiB, 100,000 tokens, warm", costs[0], "echo-jwt", costs[1], "1")
	})
}
