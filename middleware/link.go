package middleware

import (
	"maps"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/tokens/link"
)

// LinkConfig describes a middleware that requires a signed link.
//
// The handler sees only the query parameters that were signed, and no body that differs from
// them. OPTIONS gets 204 and never reaches it. Every other method but HEAD spends a one-use
// link, before the handler runs.
type LinkConfig struct {
	// Auth is a *buckler.Auth. It is required.
	Auth guard.Auth
	// Purpose is what the links were signed for. It is required.
	Purpose string
	// Ignore names parameters that others may add, such as "utm_source". By default there are none.
	Ignore []string
	// Bind returns the values that the link was bound to; see [link.BindFunc].
	// By default it was bound to none.
	Bind func(r *http.Request, l *link.Link) ([]string, error)
}

func (config LinkConfig) route() (*guard.LinkRoute, error) {
	return guard.Of(config.Auth).LinkRoute(config.Purpose, config.Ignore, config.Bind)
}

// ToMiddleware returns the middleware for echo, or what is wrong with the configuration.
func (config LinkConfig) ToMiddleware() (echo.MiddlewareFunc, error) {
	route, err := config.route()
	if err != nil {
		return nil, err
	}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			path := url.Values{}
			for _, name := range c.ParamNames() {
				path.Add(name, c.Param(name))
			}
			query, response := c.QueryParams(), c.Response()
			return route.Serve(response.Writer, c.Request(), path, framework(c), guard.Adapter{
				SetRequest: c.SetRequest,
				Next: func(w http.ResponseWriter, r *http.Request) error {
					response.Writer = w
					// Echo keeps the query that it was first asked for.
					clear(query)
					maps.Copy(query, r.URL.Query())
					return next(c)
				},
				Options: func() error { return c.NoContent(http.StatusNoContent) },
				Refuse:  forEcho,
			})
		}
	}, nil
}

// ToHTTPMiddleware returns the middleware for net/http, or what is wrong with the configuration.
func (config LinkConfig) ToHTTPMiddleware() (func(http.Handler) http.Handler, error) {
	route, err := config.route()
	if err != nil {
		return nil, err
	}
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_ = route.Serve(w, r, nil, plain, guard.Adapter{ // Its functions return no error.
				Next: serving(next),
				Refuse: func(refusal *guard.Error) error {
					guard.Write(w, refusal)
					return nil
				},
			})
		})
	}, nil
}
