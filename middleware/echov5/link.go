package echov5

import (
	"maps"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v5"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens/link"
)

// RequireLink returns a middleware that needs a link signed for purpose, and panics
// if that is empty. For ignored parameters and bound values, see [LinkConfig].
func RequireLink(auth *buckler.Auth, purpose string) echo.MiddlewareFunc {
	return must(LinkConfig{Auth: auth, Purpose: purpose}.ToMiddleware())
}

// Link returns the request's signed link, or nil on a route that requires none.
func Link(c *echo.Context) *link.Link { return buckler.LinkFromContext(c.Request().Context()) }

// LinkConfig has the fields and the rules of [middleware.LinkConfig].
type LinkConfig middleware.LinkConfig

// ToMiddleware returns the middleware, or what is wrong with the configuration.
func (config LinkConfig) ToMiddleware() (echo.MiddlewareFunc, error) {
	route, err := guard.Of(config.Auth).LinkRoute(config.Purpose, config.Ignore, config.Bind)
	if err != nil {
		return nil, err
	}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c *echo.Context) error {
			path := url.Values{}
			for _, value := range c.PathValues() {
				path.Add(value.Name, value.Value)
			}
			return route.Serve(writer(c), c.Request(), path, framework(c), guard.Adapter{
				SetRequest: c.SetRequest,
				Next: func(w http.ResponseWriter, r *http.Request) error {
					setWriter(c, w)
					// Echo keeps the query that it was first asked for.
					clear(c.QueryParams())
					maps.Copy(c.QueryParams(), r.URL.Query())
					return next(c)
				},
				Options: func() error { return c.NoContent(http.StatusNoContent) },
				Refuse:  forEcho,
			})
		}
	}, nil
}
