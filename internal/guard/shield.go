package guard

import (
	"net/http"

	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// shieldSink takes the body under Shield's scheme.
type shieldSink struct {
	mac  *verifier.MAC
	base signature.BaseDetector
}

func (s *shieldSink) Write(p []byte) (int, error) {
	_, _ = s.base.Write(p)
	return s.mac.Write(p)
}

// verifyShield checks "HMAC-SHA256 key:hash". A hash that is wrong for this body is usually
// right for another, so only attempts.keep_header lets the header be logged whole.
func (g *Guard) verifyShield(v *Visit, r *http.Request) *Error {
	key, hash, err := signature.ParseShield(v.header)
	if err != nil {
		return malformed(err)
	}
	entry, cached, err := g.Verifier.Find(r.Context(), key, v.arrived)
	v.cached = cached
	if err != nil {
		return tokenRefusal(err)
	}
	v.sink.mac = entry.MAC()
	v.named = entry
	v.share = entry.Token.UserID
	if refusal := g.receive(v, r, &v.sink); refusal != nil {
		return refusal
	}
	if !v.sink.mac.Finish(hash[:]) {
		// A hash that is right for the empty body would open every GET to a reader of the log.
		if g.rules.KeepHeader && !entry.MAC().Finish(hash[:]) {
			v.identifier = v.header
		}
		return wrongSignature(&wrongHash{entry, hash, &v.body})
	}
	if v.sink.base.IsBase() {
		// The hash is an RFC 9421 signature that someone captured, so it proves nothing.
		return wrongSignature(nil)
	}
	v.entry = entry
	return nil
}
