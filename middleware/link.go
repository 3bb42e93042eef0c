package middleware

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/wiring"
	"github.com/buckler-auth/buckler/tokens/link"
)

// LinkConfig describes a middleware that requires a signed link.
//
// The handler sees only the query parameters that were signed. OPTIONS gets 204 and
// never reaches it. Every other method but HEAD spends a one-use link, before the handler runs.
type LinkConfig struct {
	// Auth is a *buckler.Auth. It is required.
	Auth wiring.Auth
	// Purpose is what the links were signed for. It is required.
	Purpose string
	// Ignore names parameters that others may add, such as "utm_source". By default there are none.
	Ignore []string
	// Bind returns the values that the link was bound to; see [link.BindFunc].
	// By default it was bound to none.
	Bind func(r *http.Request, l *link.Link) ([]string, error)
}

// ToMiddleware returns the middleware for echo, or what is wrong with the configuration.
func (config LinkConfig) ToMiddleware() (echo.MiddlewareFunc, error) {
	g, err := newLinkGuard(config)
	if err != nil {
		return nil, err
	}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			r := c.Request()
			checked, refusal := g.check(r, c.Response().Header())
			if refusal != nil {
				return refusal.forEcho()
			}
			if r.Method == http.MethodOptions {
				return c.NoContent(http.StatusNoContent)
			}
			c.SetRequest(checked)
			defer removeUploads(r, checked)
			// Echo keeps the query that an earlier middleware asked for.
			query := c.QueryParams()
			clear(query)
			maps.Copy(query, checked.URL.Query())
			return next(c)
		}
	}, nil
}

// ToHTTPMiddleware returns the middleware for net/http, or what is wrong with the configuration.
func (config LinkConfig) ToHTTPMiddleware() (func(http.Handler) http.Handler, error) {
	g, err := newLinkGuard(config)
	if err != nil {
		return nil, err
	}
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			checked, refusal := g.check(r, w.Header())
			if refusal != nil {
				writeError(w, r, refusal)
				return
			}
			if r.Method == http.MethodOptions {
				w.WriteHeader(http.StatusNoContent)
				return
			}
			defer removeUploads(r, checked)
			next.ServeHTTP(w, checked)
		})
	}, nil
}

type linkGuard struct {
	*wiring.Parts
	config LinkConfig
}

func newLinkGuard(config LinkConfig) (*linkGuard, error) {
	parts, err := partsOf(config.Auth)
	if err != nil {
		return nil, err
	}
	// Verify looks at the purpose before the link.
	if _, err := parts.Links.Verify(context.Background(), config.Purpose, ""); !errors.Is(err, link.ErrInvalid) {
		return nil, fmt.Errorf("buckler: %w", err)
	}
	config.Ignore = slices.Clone(config.Ignore)
	return &linkGuard{parts, config}, nil
}

// check returns r with the link in its context, and with the signed query alone.
func (g *linkGuard) check(r *http.Request, header http.Header) (*http.Request, *Error) {
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	options := []link.VerifyOption{link.Ignore(g.config.Ignore...)}
	if g.config.Bind != nil {
		options = append(options, link.BindFunc(func(_ context.Context, l *link.Link) ([]string, error) { return g.config.Bind(r, l) }))
	}
	// RequestURI is what was signed, even where a router has stripped a prefix.
	sent := cmp.Or(r.RequestURI, r.URL.RequestURI())
	l, err := g.Links.Verify(r.Context(), g.config.Purpose, sent, options...)
	if err == nil && r.Method != http.MethodHead && r.Method != http.MethodOptions {
		err = g.Links.Spend(r.Context(), l)
	}
	if err != nil {
		refusal := linkRefusal(err)
		logFault(r.Context(), g.Parts, refusal)
		return nil, refusal
	}
	shown := l.URL.RequestURI()
	ctx := context.WithValue(r.Context(), wiring.LinkKey{}, l)
	checked := r.WithContext(context.WithValue(ctx, rewriteKey{}, rewrite{sent, shown}))
	target := *r.URL
	target.RawQuery = l.URL.RawQuery
	checked.URL, checked.RequestURI, checked.Form = &target, shown, nil
	return checked, nil
}

// rewrite is how check changed a request's target. Its context has it under rewriteKey.
type rewrite struct{ sent, shown string }

type rewriteKey struct{}

// asSent gives r back the target that its client signed, if a link's middleware has changed it.
func asSent(r *http.Request) *http.Request {
	change, ok := r.Context().Value(rewriteKey{}).(rewrite)
	if !ok || r.RequestURI != change.shown {
		return r
	}
	original := *r
	original.RequestURI = change.sent
	return &original
}

func linkRefusal(err error) *Error {
	switch {
	case errors.Is(err, link.ErrInvalid):
		return &Error{Status: http.StatusForbidden, Code: "invalid_link", Message: "the link is not valid", cause: err}
	case errors.Is(err, link.ErrExpired):
		return &Error{Status: http.StatusGone, Code: "link_expired", Message: "the link has expired", cause: err}
	case errors.Is(err, link.ErrUsed):
		return &Error{Status: http.StatusGone, Code: "link_used", Message: "the link has already been used", cause: err}
	}
	return unavailable(err)
}
