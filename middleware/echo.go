// Package middleware checks signed requests and signed links, for echo and net/http.
//
// Most routes need only the Require methods of a buckler.Auth. Import this
// package for a [Config], [HTTPConfig] or [LinkConfig], or to look at an [Error].
//
// The handler runs only after the whole body is verified, and reads it as usual
// until it returns. Stacked middlewares verify and record a request once.
package middleware

import (
	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/wiring"
)

// Config describes an echo middleware that requires a signed request.
type Config struct {
	// Auth is a *buckler.Auth. It is required.
	Auth wiring.Auth
	// Scopes are all needed. By default any valid token passes.
	Scopes []string
	// Strict refuses Shield's scheme, which can be replayed. By default both schemes pass.
	Strict bool
	// Skipper lets a request through unchecked when it returns true. By default none is skipped.
	Skipper func(c echo.Context) bool
	// SuccessHandler runs before the next handler. By default nothing does.
	SuccessHandler func(c echo.Context)
	// ErrorHandler answers a refusal; errors.As finds its [*Error]. The next handler does
	// not run, even if it returns nil. By default the error goes to echo's HTTPErrorHandler.
	ErrorHandler func(c echo.Context, err error) error
}

// WithConfig is [Config.ToMiddleware] for use where routes are declared: it panics on an error.
func WithConfig(config Config) echo.MiddlewareFunc {
	middleware, err := config.ToMiddleware()
	if err != nil {
		panic(err)
	}
	return middleware
}

// ToMiddleware returns the middleware, or what is wrong with the configuration.
func (config Config) ToMiddleware() (echo.MiddlewareFunc, error) {
	g, err := newGuard(config.Auth, config.Scopes, config.Strict)
	if err != nil {
		return nil, err
	}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			if config.Skipper != nil && config.Skipper(c) {
				return next(c)
			}
			r := c.Request()
			v, outermost := g.visit(r)
			if outermost {
				defer func() { g.leave(v, r, c.Request(), c) }()
			}
			if refusal := g.decide(v, r); refusal != nil {
				err := g.refuse(v, r, c, refusal, c.Response().Header()).forEcho()
				if config.ErrorHandler != nil {
					return config.ErrorHandler(c, err)
				}
				return err
			}
			if outermost {
				c.SetRequest(v.verified(r))
			}
			if config.SuccessHandler != nil {
				config.SuccessHandler(c)
			}
			return next(c)
		}
	}, nil
}
