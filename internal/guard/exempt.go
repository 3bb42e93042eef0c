package guard

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// ExemptFromRate returns the same demands without the token's rate: a request is neither counted nor refused by it.
// It is for the routes that end tokens, which the holder of a leaked one must not be able to block.
func (g *Route) ExemptFromRate() *Route {
	route := *g
	route.exempt = true
	return &route
}

// ServedAt tells the guard where an exempt route is served, so that the application's middleware around
// it leaves the rate out too. A segment of path that starts with ":" or "{" stands for any one segment.
// For a route that is nil or not exempt, it does nothing.
func (g *Route) ServedAt(method, path string) {
	if g != nil && g.exempt {
		g.exemptions.add(exemption{method, strings.Split(path, "/")})
	}
}

// exemption is a method and a path on which no middleware applies the token's rate.
type exemption struct {
	method   string
	segments []string
}

func (e exemption) matches(r *http.Request) bool {
	if r.Method != e.method {
		return false
	}
	return slices.EqualFunc(e.segments, strings.Split(r.URL.EscapedPath(), "/"), func(want, got string) bool {
		if strings.HasPrefix(want, ":") || strings.HasPrefix(want, "{") {
			return got != "" && got != "." && got != ".."
		}
		return got == want
	})
}

// exemptions are read without a lock. The zero value has none.
type exemptions struct {
	mu  sync.Mutex
	all atomic.Pointer[[]exemption]
}

func (e *exemptions) add(more exemption) {
	e.mu.Lock()
	defer e.mu.Unlock()
	all := []exemption{more}
	if earlier := e.all.Load(); earlier != nil {
		all = append(all, *earlier...)
	}
	e.all.Store(&all)
}

func (e *exemptions) cover(r *http.Request) bool {
	all := e.all.Load()
	return all != nil && slices.ContainsFunc(*all, func(one exemption) bool { return one.matches(r) })
}
