package guard

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/units"
)

// quota is what a request is told of its token's rate. It is zero until the request is counted.
type quota struct {
	headers    [2]string // RateLimit-Policy and RateLimit
	retryAfter int       // in seconds; 0 unless the request is over the rate
}

// checkRate counts an admitted request against its token's rate, once, and refuses it if it is over.
func (g *Guard) checkRate(v *Visit, r *http.Request) *Error {
	rate := cmp.Or(v.entry.Token.Rate, g.rules.Rate)
	if rate.Requests == 0 || g.isExempt(v, r) {
		return nil
	}
	if !v.quota.counted() {
		v.quota.set(rate, g.rates.Take(r.Context(), v.entry.Token.Key, rate, v.decided))
	}
	if v.quota.retryAfter == 0 {
		return nil
	}
	const message = "the token has used up its rate; wait for the seconds in Retry-After, and sign again"
	return newError(http.StatusTooManyRequests, CodeRateLimited, message, nil)
}

func (q *quota) counted() bool { return q.headers[0] != "" }

// set spells the headers of draft-ietf-httpapi-ratelimit-headers-12, in one allocation.
func (q *quota) set(rate units.Rate, usage limit.Usage) {
	seconds := int64((min(usage.Left, rate.Window) + time.Second - 1) / time.Second)
	text := make([]byte, 0, 80)
	text = strconv.AppendInt(append(text, `"token";q=`...), int64(rate.Requests), 10)
	text = strconv.AppendInt(append(text, ";w="...), int64(rate.Window/time.Second), 10)
	policyLength := len(text)
	text = strconv.AppendInt(append(text, `"token";a=`...), int64(usage.Available), 10)
	text = strconv.AppendInt(append(text, ";w="...), seconds, 10)
	both := string(text)
	q.headers = [2]string{both[:policyLength], both[policyLength:]}
	if usage.Over {
		q.retryAfter = int(seconds)
	}
}

// addHeaders puts the quota in an answer.
func (q *quota) addHeaders(header http.Header) {
	if !q.counted() {
		return
	}
	header["Ratelimit-Policy"] = q.headers[0:1:1]
	header["Ratelimit"] = q.headers[1:2:2]
	if q.retryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(q.retryAfter))
	}
}
