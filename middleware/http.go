package middleware

import (
	"net"
	"net/http"

	"github.com/buckler-auth/buckler/internal/wiring"
)

// HTTPConfig describes a net/http middleware that requires a signed request.
// The client's address is the request's RemoteAddr.
type HTTPConfig struct {
	// Auth is a *buckler.Auth. It is required.
	Auth wiring.Auth
	// Scopes are all needed. By default any valid token passes.
	Scopes []string
	// Strict refuses Shield's scheme, which can be replayed. By default both schemes pass.
	Strict bool
	// Skipper lets a request through unchecked when it returns true. By default none is skipped.
	Skipper func(r *http.Request) bool
	// ErrorHandler answers a refusal. By default the error is written as JSON.
	ErrorHandler func(w http.ResponseWriter, r *http.Request, err *Error)
}

// ToMiddleware returns the middleware, or what is wrong with the configuration.
func (config HTTPConfig) ToMiddleware() (func(http.Handler) http.Handler, error) {
	g, err := newGuard(config.Auth, config.Scopes, config.Strict)
	if err != nil {
		return nil, err
	}
	if config.ErrorHandler == nil {
		config.ErrorHandler = writeError
	}
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if config.Skipper != nil && config.Skipper(r) {
				next.ServeHTTP(w, r)
				return
			}
			v, outermost := g.visit(r)
			if outermost {
				defer g.leave(v, r, &v.request, peer{r})
			}
			if refusal := g.decide(v, r); refusal != nil {
				config.ErrorHandler(w, r, g.refuse(v, r, peer{r}, refusal, w.Header()))
				return
			}
			if outermost {
				r = v.verified(r)
			}
			next.ServeHTTP(w, r)
		})
	}, nil
}

// client gives the sender's address, which is worked out only when it is needed.
type client interface{ RealIP() string }

type peer struct{ r *http.Request }

func (p peer) RealIP() string {
	if host, _, err := net.SplitHostPort(p.r.RemoteAddr); err == nil {
		return host
	}
	return p.r.RemoteAddr
}
