package guard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/units"
)

// maxAhead is how far a client's clock may be ahead.
const maxAhead = 5 * time.Second

// spendAll judges the age of a request's right signatures, and uses up their nonces.
func (g *Guard) spendAll(v *Visit, r *http.Request, right []signature.Signature) *Error {
	// A further signature may be too old to matter. One from the future could be kept, and sent alone.
	for i := range right {
		if refusal := g.checkAge(&right[i], v.arrived); refusal != nil && (i == 0 || isAhead(&right[i], v.arrived)) {
			return refusal
		}
	}
	rate := g.countsWithNonce(v, r)
	// Each right signature is spent, or the request could be sent again without the first.
	for i := range right {
		if refusal := g.spend(r.Context(), v, &right[i], rate); refusal != nil && (i == 0 || refusal.Code != CodeSignatureExpired) {
			return refusal
		}
		rate = units.Rate{} // the request counts once
	}
	return v.share.refusal()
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
		return unauthorized(CodeSignatureExpired, "the signature's created time is in the future; it is in seconds, and the Date header has the server's clock")
	case now.After(g.acceptableUntil(s)):
		return unauthorized(CodeSignatureExpired, fmt.Sprintf("the signature is past its expires time, or older than %g seconds; "+
			"sign again, by the clock in the Date header", g.rules.MaxAge.Seconds()))
	}
	return nil
}

// spend checks the age again, or a slow lookup of the token could outlast the memory of its nonce.
func (g *Guard) spend(ctx context.Context, v *Visit, s *signature.Signature, rate units.Rate) *Error {
	if refusal := g.checkAge(s, g.now()); refusal != nil {
		return refusal
	}
	switch err := g.useNonce(ctx, v, s, rate); {
	case err == nil:
		return nil
	case errors.Is(err, nonce.ErrUsed):
		return unauthorized(CodeSignatureReplayed, "the nonce was used before; sign each request with a new one")
	case errors.Is(err, nonce.ErrTooOld):
		return unauthorized(CodeSignatureExpired, "the signature is older than the server remembers; sign again, by the clock in the Date header")
	default:
		return unavailable(fmt.Errorf("spending a nonce: %w", err))
	}
}

// useNonce counts the request in the same step, unless rate is zero.
func (g *Guard) useNonce(ctx context.Context, v *Visit, s *signature.Signature, rate units.Rate) error {
	if rate.Requests == 0 {
		return g.nonces.Spend(ctx, s.KeyID, s.Nonce, time.Unix(s.Created, 0), g.acceptableUntil(s))
	}
	usage, err := g.rates.SpendAndTake(ctx, s.KeyID, s.Nonce, g.acceptableUntil(s), rate)
	if err == nil {
		v.share.note(rate, usage)
	}
	return err
}
