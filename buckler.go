// Package buckler checks HMAC-signed API requests, for echo and net/http.
//
// [Open] makes an [Auth] from settings. [Auth.Require] protects routes, [Token]
// tells a handler who signed, and Auth.Tokens issues and revokes tokens. Both
// CodeIgniter Shield's scheme and RFC 9421 signatures are accepted.
//
// A program written against one release keeps working with every later one, and
// what one release stored, every later one opens. Name the fields of structs
// that you fill in: they may gain more.
package buckler

import (
	"context"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/needs"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/refusals"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// Auth is buckler, connected to its database. It is safe for concurrent use.
type Auth struct {
	// Tokens issues, lists and revokes tokens.
	Tokens *tokens.Manager
	// Links signs and verifies links.
	Links *link.Signer

	guardHandle // for the middlewares
	optInHandle // for the opt-in packages

	rows       model.Store
	tokenParts needs.Tokens
	ring       *keyring.Live
	keeper     *keyring.Keeper
	attempts   *attempts.Queue
	pingRedis  func(context.Context) error // nil without Redis
	closers    closers
}

type (
	guardHandle = guard.Handle
	optInHandle = optin.Handle
)

// Require returns an echo middleware that needs a signed request, from a token
// with all of these scopes. It panics on an empty scope. For a Skipper or an
// ErrorHandler, see [middleware.Config].
func (a *Auth) Require(scopes ...string) echo.MiddlewareFunc {
	return middleware.WithConfig(middleware.Config{Auth: a, Scopes: scopes})
}

// RequireStrict is [Auth.Require] for routes that must not be replayed: it accepts RFC 9421 signatures alone.
func (a *Auth) RequireStrict(scopes ...string) echo.MiddlewareFunc {
	return middleware.WithConfig(middleware.Config{Auth: a, Scopes: scopes, Strict: true})
}

// RequireHTTP is [Auth.Require] for net/http. For more, see [middleware.HTTPConfig].
func (a *Auth) RequireHTTP(scopes ...string) func(http.Handler) http.Handler {
	return must(middleware.HTTPConfig{Auth: a, Scopes: scopes}.ToMiddleware())
}

// RequireLink returns an echo middleware that needs a link signed for purpose, and
// panics if that is empty. For net/http and bound values, see [middleware.LinkConfig].
func (a *Auth) RequireLink(purpose string) echo.MiddlewareFunc {
	return must(middleware.LinkConfig{Auth: a, Purpose: purpose}.ToMiddleware())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Token returns the token that signed the request, or nil on a route that requires none.
func Token(c echo.Context) *tokens.Token { return TokenFromContext(c.Request().Context()) }

// TokenFromContext is [Token] for a request's context.
func TokenFromContext(ctx context.Context) *tokens.Token {
	return (*tokens.Token)(guard.Token(ctx))
}

// Link returns the request's signed link, or nil on a route that requires none.
func Link(c echo.Context) *link.Link { return LinkFromContext(c.Request().Context()) }

// LinkFromContext is [Link] for a request's context.
func LinkFromContext(ctx context.Context) *link.Link { return guard.Link(ctx) }

// WhileValid is for a handler that outlasts its request's check, such as a stream. The context
// that it returns ends once the token with key is revoked, expires, has its owner banned, loses
// the request's network or cannot be checked, at most a second after a new request would be refused.
// [context.Cause] is then a [*middleware.Error]. If that is so already, it has ended on return.
// Call stop when done.
func (a *Auth) WhileValid(ctx context.Context, key string) (valid context.Context, stop context.CancelFunc) {
	return guard.Of(a).WhileValid(ctx, key, func(refusal *guard.Error) error { return refusals.Export(refusal) })
}

// AddObserver tells observer the outcome of each later request. Package
// middleware/metrics has one for Prometheus.
func (a *Auth) AddObserver(observer middleware.Observer) {
	if observer == nil {
		panic("buckler: AddObserver needs an observer")
	}
	guard.Of(a).Outcomes.Listen(func(o guard.Observation) { observer.Observe(middleware.Outcome(o.Outcome)) })
}

// AddContextObserver is [Auth.AddObserver] for a function that also needs the request, such as to tag its span.
// ctx is the request's context as it reached the outermost Require. [TokenFromContext] finds the token there
// whenever the signature was right, even if the request was then refused: look at the outcome's Code.
func (a *Auth) AddContextObserver(observe func(ctx context.Context, outcome middleware.Outcome)) {
	if observe == nil {
		panic("buckler: AddContextObserver needs a function")
	}
	guard.Of(a).Outcomes.Listen(func(o guard.Observation) { observe(o.Context(), middleware.Outcome(o.Outcome)) })
}

// Stats describes the work that is done behind requests.
type Stats struct {
	// QueuedAttempts wait to be written.
	QueuedAttempts int
	// DroppedAttempts were lost since the start, because the database stayed down.
	DroppedAttempts uint64
}

// Stats returns the present figures.
func (a *Auth) Stats() Stats {
	queued, dropped := a.attempts.Counts()
	return Stats{QueuedAttempts: queued, DroppedAttempts: dropped}
}
