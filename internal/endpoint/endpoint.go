// Package endpoint serves buckler's own JSON routes. One core on net/http answers
// them, and [Set.Handler] and [Set.Mount] put it under a ServeMux or an echo group.
package endpoint

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/refusals"
)

// Set is a list of routes, with what they share.
type Set struct {
	Routes []Route
	Guard  *guard.Guard
	Log    *slog.Logger
}

// Route is one method and path.
type Route struct {
	Method string
	Path   string // may have the segment ":key"
	Status int    // of a success
	// Demand is what the request's signature must meet. With nil, the route takes no token.
	Demand *guard.Route
	// IfSigned makes Demand hold only for a request that a middleware has given a token already.
	IfSigned bool
	// Serve returns the answer's JSON, or nil for no body. A [*guard.Error] is shown
	// to the caller. Any other error is logged, and answered with 503.
	Serve func(Call) (any, error)
}

// Call is all that a route may know of its request. It shows no echo.Context, which
// echo's Timeout middleware gives to the next request while a slow route still runs.
type Call struct {
	*http.Request
	Answer  http.Header // of the response
	Address string      // the client's
	Key     string      // from the path

	session func() (*model.Token, error)
}

// Session asks the function that the adapter was given for the application's user.
func (c Call) Session() (*model.Token, error) {
	if guard.Abandoned(c.Request) {
		return nil, unavailable()
	}
	user, err := c.session()
	if guard.Abandoned(c.Request) { // it may have read a stranger's echo.Context
		return nil, unavailable()
	}
	return user, err
}

// arrival is what an adapter takes from its framework, before any wait.
type arrival struct {
	writer    http.ResponseWriter
	request   *http.Request
	key       string
	framework guard.Framework
	session   func() (*model.Token, error)
	// setRequest is shown the request that will carry the token. It may be nil.
	setRequest func(*http.Request)
	// refuse sends a refusal, or returns the error by which the framework sends it.
	refuse func(*guard.Error) error
}

// serve answers a request, once it has met the route's demand. Its error is that of in.refuse.
func (s *Set) serve(route *Route, in arrival) error {
	in.writer.Header().Set("Cache-Control", "no-store")
	answer := func(w http.ResponseWriter, r *http.Request) error {
		if refusal := s.answer(route, in, w, r); refusal != nil {
			return in.refuse(refusal)
		}
		return nil
	}
	bySession := route.IfSigned && guard.Token(in.request.Context()) == nil
	if route.Demand == nil || bySession {
		return answer(in.writer, in.request)
	}
	adapter := guard.Adapter{SetRequest: in.setRequest, Next: answer, Refuse: in.refuse}
	return route.Demand.Serve(in.writer, in.request, in.framework, adapter)
}

// answer sends a success, or returns the refusal to send.
func (s *Set) answer(route *Route, in arrival, w http.ResponseWriter, r *http.Request) *guard.Error {
	result, err := route.Serve(Call{
		Request: r,
		Answer:  w.Header(),
		Address: s.Guard.Client(r, in.framework),
		Key:     in.key,
		session: in.session,
	})
	if guard.Abandoned(r) {
		return unavailable()
	}
	if refusal := refusals.Find(err); refusal != nil {
		if refusal.Status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "HMAC-SHA256")
		}
		return refusal
	}
	if err != nil {
		if ctx := r.Context(); ctx.Err() == nil {
			s.Log.ErrorContext(ctx, "buckler: a request for an account or its keys failed",
				"route", route.Path, "error", err)
		}
		return unavailable()
	}
	if result == nil {
		w.WriteHeader(route.Status)
		return nil
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(route.Status)
	_ = json.NewEncoder(w).Encode(result) // the client may be gone
	return nil
}

// OrNull makes the zero time JSON's null.
func OrNull(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

// Refuse returns an error that a route shows to its caller.
func Refuse(status int, code, message string) *guard.Error {
	return &guard.Error{Status: status, Code: code, Message: message}
}

func unavailable() *guard.Error {
	return Refuse(http.StatusServiceUnavailable, guard.CodeUnavailable, "The service is unavailable. Try again later.")
}
