// Package echov5 checks signed requests and signed links for echo v5, as package
// middleware and the Require methods of a buckler.Auth do for echo v4.
//
// A refusal goes to echo's HTTPErrorHandler, where errors.As finds a *middleware.Error.
package echov5

import (
	"net/http"

	"github.com/labstack/echo/v5"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/refusals"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
)

// Require returns a middleware that needs a signed request, from a token with all
// of these scopes. It panics on an empty scope. For more, see [Config].
func Require(auth *buckler.Auth, scopes ...string) echo.MiddlewareFunc {
	return must(Config{Auth: auth, Scopes: scopes}.ToMiddleware())
}

// RequireStrict is [Require] for routes that must not be replayed: it accepts RFC 9421 signatures alone.
func RequireStrict(auth *buckler.Auth, scopes ...string) echo.MiddlewareFunc {
	return must(Config{Auth: auth, Scopes: scopes, Strict: true}.ToMiddleware())
}

// Token returns the token that signed the request, or nil on a route that requires none.
func Token(c *echo.Context) *tokens.Token { return buckler.TokenFromContext(c.Request().Context()) }

// Config describes a middleware that requires a signed request.
type Config struct {
	// Auth is required.
	Auth *buckler.Auth
	// Scopes are all needed. By default any valid token passes.
	Scopes []string
	// Strict refuses Shield's scheme, which can be replayed. By default both schemes pass.
	Strict bool
	// Skipper lets a request through unchecked when it returns true. By default none is skipped.
	Skipper func(c *echo.Context) bool
	// SuccessHandler runs before the next handler of a signed request. By default nothing does.
	SuccessHandler func(c *echo.Context)
	// ErrorHandler answers a refusal. The next handler does not run, even if it returns nil.
	// By default the error goes to echo's HTTPErrorHandler.
	ErrorHandler func(c *echo.Context, err error) error
	// Fallback is the application's own middleware, such as its check of a session. It takes each request
	// that carries none of buckler's credentials, which then has no token. A request with wrong ones is
	// refused. It cannot stand beside Scopes or Strict. By default a request without credentials is refused.
	Fallback echo.MiddlewareFunc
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
	if config.ErrorHandler == nil {
		config.ErrorHandler = func(_ *echo.Context, err error) error { return err }
	}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c *echo.Context) error {
			if config.Skipper != nil && config.Skipper(c) {
				return next(c)
			}
			return config.serve(route, c, next)
		}
	}, nil
}

func (config *Config) serve(route *guard.Route, c *echo.Context, next echo.HandlerFunc) error {
	return route.Serve(writer(c), c.Request(), framework(c), guard.Adapter{
		SetRequest: c.SetRequest,
		Request:    c.Request,
		Next: func(w http.ResponseWriter, _ *http.Request) error {
			setWriter(c, w)
			if config.SuccessHandler != nil {
				config.SuccessHandler(c)
			}
			return next(c)
		},
		Fallback: func(w http.ResponseWriter, r *http.Request) error {
			setWriter(c, w)
			c.SetRequest(r)
			return config.Fallback(next)(c)
		},
		Refuse: func(refusal *guard.Error) error { return config.ErrorHandler(c, forEcho(refusal)) },
	})
}

func framework(c *echo.Context) guard.Framework {
	f := guard.Framework{TooLarge: echo.ErrStatusRequestEntityTooLarge}
	if e := c.Echo(); e != nil {
		f.Client = e.IPExtractor
	}
	return f
}

// writer returns the one beneath echo's own where it can, so that c.Response() keeps its type.
func writer(c *echo.Context) http.ResponseWriter {
	if own, ok := c.Response().(*echo.Response); ok {
		return own.ResponseWriter
	}
	return c.Response()
}

// setWriter puts w in the place of what writer returned.
func setWriter(c *echo.Context, w http.ResponseWriter) {
	if own, ok := c.Response().(*echo.Response); ok {
		own.ResponseWriter = w
		return
	}
	c.SetResponse(w)
}

// echoError has the methods by which echo's HTTPErrorHandler finds a status and a body.
type echoError struct{ err *middleware.Error }

func forEcho(refusal *guard.Error) error { return echoError{refusals.Export(refusal)} }

func (e echoError) Error() string                { return e.err.Error() }
func (e echoError) Unwrap() error                { return e.err }
func (e echoError) StatusCode() int              { return e.err.Status }
func (e echoError) MarshalJSON() ([]byte, error) { return e.err.MarshalJSON() }

func must(require echo.MiddlewareFunc, err error) echo.MiddlewareFunc {
	if err != nil {
		panic(err)
	}
	return require
}
