package guard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/signature"
)

// maxAhead is how far a client's clock may be ahead.
const maxAhead = 5 * time.Second

// spendAll judges the age of a request's right signatures, and uses up their nonces.
func (g *Guard) spendAll(v *Visit, r *http.Request, right []signature.Signature) *Error {
	for i := range right {
		refusal := g.checkAge(&right[i], v.arrived)
		// A further signature may be too old to matter. One from the future could be kept, and sent alone.
		matters := i == 0 || isAhead(&right[i], v.arrived)
		if refusal != nil && matters {
			return refusal
		}
	}
	// Each right signature is spent, or the request could be sent again without the first.
	for i := range right {
		refusal := g.spend(r.Context(), v.share, &right[i])
		if refusal == nil {
			continue
		}
		tooOldToMatter := i > 0 && refusal.Code == CodeSignatureExpired
		if !tooOldToMatter {
			return refusal
		}
	}
	return nil
}

// acceptableUntil is the last moment at which s passes, and so how long its nonce is remembered.
func (g *Guard) acceptableUntil(s *signature.Signature) time.Time {
	until := time.Unix(s.Created, 0).Add(g.rules.MaxAge)
	if expires := time.Unix(s.Expires, 0); s.Expires != 0 && expires.Before(until) {
		return expires
	}
	return until
}

func isAhead(s *signature.Signature, now time.Time) bool {
	return time.Unix(s.Created, 0).After(now.Add(maxAhead))
}

func (g *Guard) checkAge(s *signature.Signature, now time.Time) *Error {
	switch {
	case isAhead(s, now):
		return unauthorized(CodeSignatureExpired, "the signature's created time is in the future; "+
			"it is in seconds, and the Date header has the server's clock")
	case now.After(g.acceptableUntil(s)):
		return unauthorized(CodeSignatureExpired, fmt.Sprintf("the signature is past its expires time, "+
			"or older than %g seconds; sign again, by the clock in the Date header", g.rules.MaxAge.Seconds()))
	}
	return nil
}

// spend checks the age again, or a slow lookup of the token could outlast the memory of its nonce.
func (g *Guard) spend(ctx context.Context, owner string, s *signature.Signature) *Error {
	if refusal := g.checkAge(s, g.now()); refusal != nil {
		return refusal
	}
	err := g.nonces.Spend(ctx, nonce.Nonce{
		Owner:   owner,
		Key:     s.KeyID,
		Value:   s.Nonce,
		Created: time.Unix(s.Created, 0),
		Until:   g.acceptableUntil(s),
	})
	switch {
	case err == nil:
		return nil
	case errors.Is(err, nonce.ErrUsed):
		return unauthorized(CodeSignatureReplayed, "a request with this nonce has already arrived, and may have been "+
			"carried out; check before you send it again with a new nonce")
	case errors.Is(err, nonce.ErrTooOld):
		return unauthorized(CodeSignatureExpired, "the signature is older than the server remembers; "+
			"sign again, by the clock in the Date header")
	default:
		return unavailable(fmt.Errorf("spending a nonce: %w", err))
	}
}
