// Package middleware checks signed requests and signed links, for echo and net/http.
//
// Most routes need only the Require methods of a buckler.Auth. Import this
// package for a [Config], [HTTPConfig] or [LinkConfig], or to look at an [Error].
//
// The handler runs only after the whole body is verified, and reads it as usual
// until it returns. Stacked middlewares verify and record a request once. The answer is
// private to its caller, unless the handler's Cache-Control has public or an s-maxage above 0.
package middleware

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/guard"
)

// Config describes an echo middleware that requires a signed request.
type Config struct {
	// Auth is a *buckler.Auth. It is required.
	Auth guard.Auth
	// Scopes are all needed. By default any valid token passes.
	Scopes []string
	// Strict refuses Shield's scheme, which can be replayed. By default both schemes pass.
	Strict bool
	// Skipper lets a request through unchecked when it returns true. By default none is skipped.
	Skipper func(c echo.Context) bool
	// SuccessHandler runs before the next handler of a signed request. By default nothing does.
	SuccessHandler func(c echo.Context)
	// ErrorHandler answers a refusal; errors.As finds its [*Error]. The next handler does
	// not run, even if it returns nil. By default the error goes to echo's HTTPErrorHandler.
	ErrorHandler func(c echo.Context, err error) error
	// Fallback is the application's own middleware, such as its check of a session. It takes each request
	// that carries none of buckler's credentials, which then has no token. A request with wrong ones is
	// refused. It cannot stand beside Scopes or Strict. By default a request without credentials is refused.
	Fallback echo.MiddlewareFunc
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
	route, err := guard.Of(config.Auth).Route(config.Scopes, config.Strict)
	if err != nil {
		return nil, err
	}
	if config.Fallback != nil {
		route, err = route.WithFallback()
		if err != nil {
			return nil, err
		}
	}
	return config.middleware(route), nil
}

// middleware takes a pointer, because echo makes the handler anew for each request,
// with a copy of all that it captures.
func (config *Config) middleware(route *guard.Route) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			if config.Skipper != nil && config.Skipper(c) {
				return next(c)
			}
			return config.serve(route, c, next)
		}
	}
}

func (config *Config) serve(route *guard.Route, c echo.Context, next echo.HandlerFunc) error {
	r, response := c.Request(), c.Response()
	return route.Serve(response.Writer, r, framework(c), guard.Adapter{
		SetRequest: c.SetRequest,
		Request:    c.Request,
		Next: func(w http.ResponseWriter, _ *http.Request) error {
			response.Writer = w
			if config.SuccessHandler != nil {
				config.SuccessHandler(c)
			}
			return next(c)
		},
		Fallback: func(w http.ResponseWriter, r *http.Request) error {
			response.Writer = w
			c.SetRequest(r)
			return config.Fallback(next)(c)
		},
		Refuse: func(refusal *guard.Error) error {
			err := forEcho(refusal)
			if config.ErrorHandler == nil || guard.Abandoned(r) {
				return err
			}
			return config.ErrorHandler(c, err)
		},
	})
}

func framework(c echo.Context) guard.Framework {
	return guard.Framework{Client: c.Echo().IPExtractor, TooLarge: plain.TooLarge}
}

// forEcho returns a refusal in the form that echo's HTTPErrorHandler answers with.
func forEcho(refusal *guard.Error) error {
	public := newError(refusal)
	return &echo.HTTPError{Code: public.Status, Message: public, Internal: public}
}
