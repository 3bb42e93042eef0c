package middleware

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/guard"
)

// HTTPConfig describes a net/http middleware that requires a signed request.
// The client's address is the request's RemoteAddr, unless that is one of http.trusted_proxies.
type HTTPConfig struct {
	// Auth is a *buckler.Auth. It is required.
	Auth guard.Auth
	// Scopes are all needed. By default any valid token passes.
	Scopes []string
	// Strict refuses Shield's scheme, which can be replayed. By default both schemes pass.
	Strict bool
	// Skipper lets a request through unchecked when it returns true. By default none is skipped.
	Skipper func(r *http.Request) bool
	// ErrorHandler answers a refusal. By default the error is written as JSON.
	ErrorHandler func(w http.ResponseWriter, r *http.Request, err *Error)
	// Fallback is the application's own middleware, such as its check of a session. It takes each request
	// that carries none of buckler's credentials, which then has no token. A request with wrong ones is
	// refused. It cannot stand beside Scopes or Strict. By default a request without credentials is refused.
	Fallback func(next http.Handler) http.Handler
}

// ToMiddleware returns the middleware, or what is wrong with the configuration.
func (config HTTPConfig) ToMiddleware() (func(http.Handler) http.Handler, error) {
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
	return func(next http.Handler) http.Handler {
		serveNext := serving(next)
		var serveFallback func(http.ResponseWriter, *http.Request) error
		if config.Fallback != nil {
			serveFallback = serving(config.Fallback(next))
		}
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if config.Skipper != nil && config.Skipper(r) {
				next.ServeHTTP(w, r)
				return
			}
			_ = route.Serve(w, r, plain, guard.Adapter{ // Its functions return no error.
				Next:     serveNext,
				Fallback: serveFallback,
				Refuse: func(refusal *guard.Error) error {
					config.refuse(w, r, refusal)
					return nil
				},
			})
		})
	}, nil
}

func (config *HTTPConfig) refuse(w http.ResponseWriter, r *http.Request, refusal *guard.Error) {
	if config.ErrorHandler == nil {
		guard.Write(w, refusal)
		return
	}
	config.ErrorHandler(w, r, newError(refusal))
}

// serving returns handler in the form that a guard.Adapter takes.
func serving(handler http.Handler) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		handler.ServeHTTP(w, r)
		return nil
	}
}

// plain knows echo's limit too, since a net/http middleware may run inside echo.
var plain = guard.Framework{TooLarge: echo.ErrStatusRequestEntityTooLarge}
