package endpoint

import (
	"net/url"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/refusals"
)

// echoTooLarge is known to the plain handler too, since that may run inside echo.
var echoTooLarge = echo.ErrStatusRequestEntityTooLarge

// Mount adds the routes to group. Their refusals go to echo's HTTPErrorHandler.
// session is behind [Call.Session], and may be nil if no route asks.
func (s *Set) Mount(group *echo.Group, session func(echo.Context) (*model.Token, error)) {
	for _, route := range s.Routes {
		handler := func(c echo.Context) error { return s.serveEcho(&route, c, session) }
		added := group.Add(route.Method, route.Path, handler)
		route.Demand.ServedAt(route.Method, added.Path)
	}
}

// serveEcho answers through a copy of c's response, which keeps this request's
// writer and hooks even after echo's Timeout has given c to another request.
func (s *Set) serveEcho(route *Route, c echo.Context, session func(echo.Context) (*model.Token, error)) error {
	r, shared := c.Request(), c.Response()
	own := *shared
	err := s.serve(route, arrival{
		writer:     &own,
		request:    r,
		key:        keyOf(c),
		framework:  guard.Framework{Client: c.Echo().IPExtractor, TooLarge: echoTooLarge},
		session:    func() (*model.Token, error) { return session(c) },
		setRequest: c.SetRequest,
		refuse:     forEcho,
	})
	if err != nil {
		return err
	}
	if !guard.Abandoned(r) { // for the application's logger
		shared.Status = own.Status
		shared.Size = own.Size
		shared.Committed = own.Committed
	}
	return nil
}

// keyOf returns the key in the path. An imported one may have any sign, and
// echo leaves the parameters escaped whenever it has routed by the raw path.
func keyOf(c echo.Context) string {
	if c.Request().URL.RawPath == "" {
		return c.Param("key")
	}
	key, _ := url.PathUnescape(c.Param("key")) // No token has the empty key.
	return key
}

// forEcho returns a refusal in the form that echo's HTTPErrorHandler answers with.
func forEcho(refusal *guard.Error) error {
	public := refusals.Export(refusal)
	return &echo.HTTPError{Code: public.Status, Message: public, Internal: public}
}
