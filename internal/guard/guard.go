// Package guard decides on a signed request or a signed link, and holds its body
// meanwhile. It knows net/http alone: each framework has a thin adapter around it.
//
// Every adapter enters by [Route.Serve] for a request, and by [LinkRoute.Serve] for a link.
// Route.decide is the whole decision on a request, and LinkRoute.decide that on a link.
package guard

import (
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/attempts"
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
	Outcomes     Feed[Observation]
	LinkOutcomes Feed[string]

	Verifier *verifier.Verifier
	Attempts *attempts.Queue

	rules      Rules
	vary       string // the headers that carry credentials
	nonces     nonce.Store
	rates      *limit.Rates
	links      *link.Signer
	failures   limit.Counter // always in memory: a flood must not reach Redis
	budget     *spool.Budget
	exemptions exemptions // from the rates
	now        func() time.Time
	log        *slog.Logger
}

// New starts nothing, and needs no Close.
func New(
	rules Rules, tokens *verifier.Verifier, nonces nonce.Store, links *link.Signer, queue *attempts.Queue,
	now func() time.Time, log *slog.Logger,
) *Guard {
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
	scopes   []string
	strict   bool
	exempt   bool // from the token's rate
	fallback bool // a request without credentials is not refused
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

// Client returns the address that r came from.
func (g *Guard) Client(r *http.Request, f Framework) string {
	return g.rules.Proxies.Client(r, f.Client)
}
