package guard

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// logEvery is how often one cause of server errors is logged.
const logEvery = 10 * time.Second

// Outcome is what became of a request. Package middleware describes its fields.
type Outcome struct {
	Code     string
	Duration time.Duration
	Cached   bool
}

// Observation is an outcome, with its request.
type Observation struct {
	Outcome
	ctx   context.Context
	entry *verifier.Entry // nil unless the signature was right
}

// Context returns the request's context, which gives the token whenever the signature was right.
func (o Observation) Context() context.Context {
	if o.entry == nil {
		return withoutToken(o.ctx)
	}
	return context.WithValue(o.ctx, tokenKey{}, &o.entry.Token)
}

// accept settles a request that reached its handler.
func (g *Guard) accept(v *Visit) {
	address := g.Client(v.original, v.framework)
	g.Verifier.Used(v.entry, v.decided, address)
	if g.rules.RecordSuccesses {
		g.recordSuccess(v, address)
	}
	g.observe(v, CodeOK, v.decided)
}

// refuse settles a refused request, sets the answer's headers and returns the error to send.
func (g *Guard) refuse(v *Visit, r *http.Request, refusal *Error, header http.Header) *Error {
	g.logFault(r.Context(), refusal)
	header.Set("Cache-Control", "no-store")
	v.quota.addHeaders(header)
	address := g.Client(r, v.framework)
	wait := g.throttle(r.Context(), address, refusal)
	throttled := wait > 0
	explains := g.rules.Explain && !g.rules.ShieldAnswers
	refusal = refusal.explained(explains && !throttled)

	// A sender with the secret keeps its own refusal, which it needs to mend its clock or its token.
	hasSecret := v.entry != nil
	if throttled && !hasSecret && !refusal.isFault() {
		header.Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
		const message = "too many refused requests came from this address"
		refusal = newError(http.StatusTooManyRequests, CodeTooManyFailures, message, refusal)
	}
	if v.settled.CompareAndSwap(false, true) {
		if !throttled {
			record := g.rules.RecordFailures && refusal.Code != CodeRateLimited
			g.report(r.Context(), v, address, refusal, record)
		}
		g.observe(v, refusal.Code, g.now())
	}
	// Shield knows nothing of RFC 9421, whose clients need the code.
	if g.rules.ShieldAnswers && !v.rfc9421 {
		refusal = refusal.asShield()
	}
	if refusal.Status == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", "HMAC-SHA256")
	}
	if refusal.Status == http.StatusUnauthorized || refusal.Status == http.StatusForbidden {
		header.Set("Accept-Signature", signature.Accept(r, expectsBody(r), v.verifications > 0))
	}
	return refusal
}

// throttle counts a failure, and returns how long its address stays over the limit, or 0.
// The server's own faults are counted apart: they bound the log, and earn nobody a 429.
func (g *Guard) throttle(ctx context.Context, address string, refusal *Error) time.Duration {
	allowed := g.rules.MaxFailures
	if allowed == 0 || refusal.Code == CodeRateLimited { // a token over its rate has failed no check
		return 0
	}
	key := limit.Address(address)
	if refusal.isFault() {
		key = "fault " + key
	}
	if count, wait, _ := g.failures.Add(ctx, key, time.Minute); count > allowed {
		return wait
	}
	return 0
}

func (g *Guard) observe(v *Visit, code string, decided time.Time) {
	outcome := Outcome{Code: code, Duration: decided.Sub(v.arrived), Cached: v.cached}
	g.Outcomes.Tell(Observation{Outcome: outcome, ctx: v.Context, entry: v.entry})
}

// logFault logs the cause of a 5xx, which the client is not told.
func (g *Guard) logFault(ctx context.Context, refusal *Error) {
	if !refusal.isFault() || errors.Is(refusal.cause, context.Canceled) {
		return
	}
	key := "log " + refusal.Code // an outage's errors differ in their port numbers
	if refusal.Code == CodeInternalError {
		key += refusal.cause.Error()
	}
	if count, _, _ := g.failures.Add(ctx, key, logEvery); count == 1 {
		g.log.ErrorContext(ctx, "buckler: a request could not be checked",
			"code", refusal.Code, "error", refusal.cause)
	}
}
