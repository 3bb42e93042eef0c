package guard

import (
	"errors"
	"net/http"
)

// Framework is what an adapter knows beyond net/http. The zero value knows nothing.
type Framework struct {
	// Client is the application's own way to tell a request's address.
	Client func(*http.Request) string
	// TooLarge is the read error of the framework's own limit on bodies.
	TooLarge error
}

// Adapter is how a framework carries out the decision on one request. Serve keeps none
// of its functions, so that they stay on the caller's stack, and returns their error.
type Adapter struct {
	// Next runs the handler, with the writer and the request that it is to use.
	Next func(http.ResponseWriter, *http.Request) error
	// Refuse sends a refusal, whose headers are set already. The request may be [Abandoned].
	Refuse func(*Error) error
	// Fallback runs the application's own check. Only a route from [Route.WithFallback] calls it.
	Fallback func(http.ResponseWriter, *http.Request) error
	// Options answers OPTIONS for a right link, with 204. It may be nil, unless the framework notes the status.
	Options func() error

	// SetRequest replaces the request that the framework holds. It is called before
	// any wait, while the framework's context is still this request's. It may be nil.
	SetRequest func(*http.Request)
	// Request returns the request that the framework holds once the handler has run. It may be nil.
	Request func() *http.Request
}

// Serve decides on a request, and calls one of the adapter's Next, Refuse and Fallback.
func (g *Route) Serve(w http.ResponseWriter, r *http.Request, f Framework, adapter Adapter) error {
	if g.fallback && !g.hasCredentials(r) {
		return g.fallBack(w, r, adapter)
	}
	header := w.Header() // After a wait, w may be the next request's.
	v, outermost := g.visit(r, f)
	if outermost {
		defer v.leave()
		if adapter.SetRequest != nil {
			adapter.SetRequest(&v.request)
		}
	}
	refusal := g.decide(v, r)
	if refusal == nil {
		refusal = checkDeadline(r)
	}
	if refusal != nil {
		return adapter.Refuse(g.refuse(v, r, refusal, header))
	}
	if !outermost {
		return adapter.Next(w, r)
	}
	if adapter.Request != nil {
		defer func() { v.removeLaterUploads(adapter.Request()) }()
	}
	v.writer.alwaysVary = g.fallback
	return adapter.Next(v.pass(w), &v.request)
}

// Abandoned reports that a timeout around the handlers may have answered r already.
// Echo's then gives r's context to the next request, so an adapter must leave it alone.
// A request that is only cancelled goes on: its client may have closed just its own half.
func Abandoned(r *http.Request) bool {
	if r.Context().Err() == nil {
		return false
	}
	_, timed := r.Context().Deadline()
	return timed
}

// checkDeadline refuses a request that is [Abandoned].
func checkDeadline(r *http.Request) *Error {
	if Abandoned(r) {
		return unavailable(errors.New("the request's time ran out while it was checked"))
	}
	return nil
}
