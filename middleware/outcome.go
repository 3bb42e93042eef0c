package middleware

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/storage"
	"github.com/buckler-auth/buckler/internal/wiring"
)

// logEvery is how often one cause of server errors is logged.
const logEvery = 10 * time.Second

// Observer is told the outcome of each request, once. It runs on the request's
// goroutine, so it must be quick and safe for concurrent use.
type Observer interface {
	Observe(Outcome)
}

// Outcome is what became of a request. It holds no key and no address.
type Outcome struct {
	// Code is "ok", or the [Error]'s.
	Code string
	// Duration is the time that the decision took, with receiving the body and without the handler.
	Duration time.Duration
	// Cached is true if the token, or that there is none, was known without a query.
	Cached bool
}

// accept settles a request that reached its handler.
func (g *guard) accept(v *visit, r *http.Request, from client) {
	g.Verifier.Used(v.entry, v.decided)
	if g.Config.Attempts.Record == "all" {
		g.record(v, r, from.RealIP(), true)
	}
	g.observe(v, "ok", v.decided)
}

// refuse settles a refused request, sets the answer's headers and returns the error to send.
func (g *guard) refuse(v *visit, r *http.Request, from client, refusal *Error, header http.Header) *Error {
	logFault(r.Context(), g.Parts, refusal)
	address := from.RealIP()
	wait := g.throttle(r.Context(), address, refusal)
	if wait > 0 && refusal.Status < http.StatusInternalServerError {
		header.Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
		refusal = &Error{Status: http.StatusTooManyRequests, Code: codeTooMany, Message: "too many refused requests came from this address", cause: refusal}
	}
	if v.settled.CompareAndSwap(false, true) {
		if wait == 0 && g.Config.Attempts.Record != "none" {
			g.record(v, r, address, false)
		}
		g.observe(v, refusal.Code, g.Now())
	}
	// Shield knows nothing of RFC 9421, whose clients need the code.
	if g.Config.HTTP.Responses == "shield" && !v.rfc9421 {
		refusal = refusal.asShield()
	}
	if refusal.Status == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", "HMAC-SHA256")
	}
	if refusal.Status == http.StatusUnauthorized || refusal.Status == http.StatusForbidden {
		header.Set("Accept-Signature", signature.Accept)
		if r.ContentLength != 0 {
			header.Set("Accept-Signature", signature.AcceptWithBody)
		}
	}
	return refusal
}

// throttle counts a failure, and returns how long its address stays over the limit, or 0.
// The server's own faults are counted apart: they bound the log, and earn nobody a 429.
func (g *guard) throttle(ctx context.Context, address string, refusal *Error) time.Duration {
	allowed := g.Config.Attempts.MaxFailuresPerMinute
	if allowed == 0 {
		return 0
	}
	key := limit.Address(address)
	if refusal.Status >= http.StatusInternalServerError {
		key = "fault " + key
	}
	if count, wait, _ := g.Failures.Add(ctx, key, time.Minute); count > allowed {
		return wait
	}
	return 0
}

func (g *guard) record(v *visit, r *http.Request, address string, success bool) {
	attempt := storage.Attempt{
		Type: storage.TypeToken, Identifier: v.identifier, Address: address, UserAgent: r.UserAgent(), At: v.arrived, Success: success,
	}
	if v.entry != nil {
		attempt.UserID = v.entry.Token.UserID
	} else if attempt.Identifier == "" {
		attempt.Identifier = attempts.Redact(v.header)
	}
	g.Attempts.Add(attempt)
}

func (g *guard) observe(v *visit, code string, decided time.Time) {
	observers, _ := g.Observers.Load().([]Observer)
	for _, observer := range observers {
		observer.Observe(Outcome{Code: code, Duration: decided.Sub(v.arrived), Cached: v.cached})
	}
}

// logFault logs the cause of a 5xx, which the client is not told.
func logFault(ctx context.Context, p *wiring.Parts, refusal *Error) {
	if refusal.Status < http.StatusInternalServerError || errors.Is(refusal.cause, context.Canceled) {
		return
	}
	key := "log " + refusal.Code // an outage's errors differ in their port numbers
	if refusal.Code == codeInternalError {
		key += refusal.cause.Error()
	}
	if count, _, _ := p.Failures.Add(ctx, key, logEvery); count == 1 {
		p.Log.ErrorContext(ctx, "buckler: a request could not be checked", "code", refusal.Code, "error", refusal.cause)
	}
}
