package guard

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/units"
)

// share is what a request is told of its token's rate. It is zero until the request is counted.
type share struct {
	headers    [2]string // RateLimit-Policy and RateLimit
	retryAfter int       // in seconds; 0 unless the request is over the rate
}

func (s *share) counted() bool { return s.headers[0] != "" }

// tell sets the answer's headers.
func (s *share) tell(header http.Header) {
	if !s.counted() {
		return
	}
	header["Ratelimit-Policy"], header["Ratelimit"] = s.headers[0:1:1], s.headers[1:2:2]
	if s.retryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(s.retryAfter))
	}
}

// rateOf returns the rate that holds for a token, which is zero if none does.
func (g *Guard) rateOf(v *Visit) units.Rate {
	if v.exempt {
		return units.Rate{}
	}
	return cmp.Or(v.entry.Token.Rate, g.rules.Rate)
}

// count takes an admitted request from its token's rate, once.
func (g *Guard) count(v *Visit, r *http.Request) *Error {
	if rate := g.rateOf(v); rate.Requests != 0 && !v.share.counted() {
		v.share.note(rate, g.rates.Take(r.Context(), v.entry.Token.Key, rate, v.decided))
	}
	return v.share.refusal()
}

// note writes the headers of draft-ietf-httpapi-ratelimit-headers-12, in one allocation.
func (s *share) note(rate units.Rate, usage limit.Usage) {
	seconds := int64((min(usage.Left, rate.Window) + time.Second - 1) / time.Second)
	text := strconv.AppendInt(append(make([]byte, 0, 80), `"token";q=`...), int64(rate.Requests), 10)
	text = strconv.AppendInt(append(text, ";w="...), int64(rate.Window/time.Second), 10)
	policy := len(text)
	text = strconv.AppendInt(append(text, `"token";a=`...), int64(usage.Available), 10)
	both := string(strconv.AppendInt(append(text, ";w="...), seconds, 10))
	if s.headers = [2]string{both[:policy], both[policy:]}; usage.Over {
		s.retryAfter = int(seconds)
	}
}

// refusal is nil unless the request is over the rate.
func (s *share) refusal() *Error {
	if s.retryAfter == 0 {
		return nil
	}
	return &Error{Status: http.StatusTooManyRequests, Code: CodeRateLimited,
		Message: "the token has used up its rate; wait for the seconds in Retry-After, and sign again"}
}
