// Package guard decides on a signed request or a signed link, and holds its body
// meanwhile. It knows net/http alone: each framework has a thin adapter around it.
//
// [Route.Decide] is the whole decision on a request, and [LinkRoute.Check] that on a link.
package guard

import (
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/events"
	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/internal/verifier"
	"github.com/buckler-auth/buckler/tokens/link"
)

// Rules are the settings that bear on a request.
type Rules struct {
	Header        string // carries Shield's scheme
	MaxBody       int64
	MaxAge        time.Duration // of an RFC 9421 signature
	ShieldAnswers bool
	Explain       bool // a wrong signature is answered with its base and a hint
	Public        proxy.Public
	Proxies       proxy.Trusted
	Rate          units.Rate // of a token that has none of its own

	RecordFailures, RecordSuccesses bool
	KeepHeader                      bool // a wrong hash is recorded whole
	MaxFailures                     int  // a minute, for each address; 0 is no limit
}

// Guard is what all routes of one Auth share. It is safe for concurrent use.
type Guard struct {
	// Outcomes is told of each request once, and LinkOutcomes of each link: "ok" or the refusal's code.
	Outcomes     events.Feed[Outcome]
	LinkOutcomes events.Feed[string]

	Verifier *verifier.Verifier
	Attempts *attempts.Queue

	rules    Rules
	vary     string // the headers that carry credentials
	nonces   nonce.Store
	rates    *limit.Rates
	links    *link.Signer
	failures limit.Counter // always in memory: a flood must not reach Redis
	budget   *spool.Budget
	now      func() time.Time
	log      *slog.Logger
}

// New starts nothing, and needs no Close.
func New(rules Rules, tokens *verifier.Verifier, nonces nonce.Store, links *link.Signer, queue *attempts.Queue, now func() time.Time, log *slog.Logger) *Guard {
	rules.Header = http.CanonicalHeaderKey(rules.Header)
	shared, _ := nonces.(limit.Shared) // servers that share their nonces share their rates
	return &Guard{
		rules: rules, vary: rules.Header + ", Signature, Signature-Input",
		Verifier: tokens, nonces: nonces, links: links, Attempts: queue, failures: limit.NewMemory(now),
		rates:  limit.NewRates(shared, now, log),
		budget: spool.NewBudget(rules.MaxBody), now: now, log: log,
	}
}

// Route is what one middleware demands.
type Route struct {
	*Guard
	scopes []string
	strict bool
	exempt bool // from the token's rate
}

// Route returns the demands, or what is wrong with a scope.
func (g *Guard) Route(scopes []string, strict bool) (*Route, error) {
	if g == nil {
		return nil, errNoAuth
	}
	for _, scope := range scopes {
		if err := tokenrow.CheckScope(scope); err != nil {
			return nil, fmt.Errorf("buckler: %w", err)
		}
	}
	return &Route{Guard: g, scopes: slices.Clone(scopes), strict: strict}, nil
}

// ExemptFromRate returns the same demands without the token's rate: a request is neither counted nor refused by it.
// It is for the routes that end tokens, which the holder of a leaked one must not be able to block.
func (g *Route) ExemptFromRate() *Route {
	route := *g
	route.exempt = true
	return &route
}

// Framework is what an adapter knows beyond net/http. The zero value knows nothing.
type Framework struct {
	// Client is the application's own way to tell a request's address.
	Client func(*http.Request) string
	// TooLarge is the read error of the framework's own limit on bodies.
	TooLarge error
}

// Client returns the address that r came from.
func (g *Guard) Client(r *http.Request, f Framework) string {
	return g.rules.Proxies.Client(r, f.Client)
}

// Abandoned reports that a timeout around the handlers may have answered r already.
// Echo's then gives r's context to the next request, so an adapter must leave it alone.
// A request that is only cancelled goes on: its client may have closed just its own half.
func Abandoned(r *http.Request) bool {
	if r.Context().Err() == nil {
		return false
	}
	_, timed := r.Context().Deadline()
	return timed
}
