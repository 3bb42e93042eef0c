package guard

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/buckler-auth/buckler/internal/signature"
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

// match returns the key that r's path ends in, which is empty if the route takes none.
func (e exemption) match(r *http.Request) (key string, ok bool) {
	if r.Method != e.method {
		return "", false
	}
	segments := strings.Split(r.URL.EscapedPath(), "/")
	if !slices.EqualFunc(e.segments, segments, segmentMatches) {
		return "", false
	}
	last := len(segments) - 1
	if !isWildcard(e.segments[last]) {
		return "", true
	}
	key, err := url.PathUnescape(segments[last])
	return key, err == nil
}

func segmentMatches(want, got string) bool {
	if isWildcard(want) {
		return got != "" && got != "." && got != ".."
	}
	return got == want
}

func isWildcard(segment string) bool {
	return strings.HasPrefix(segment, ":") || strings.HasPrefix(segment, "{")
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

// isExempt reports whether r is on its way to an exempt route. The path alone does not tell: where that route's
// prefix is stripped, the application may have a DELETE /devices/42 of its own. So the path must name a token.
func (g *Guard) isExempt(v *Visit, r *http.Request) bool {
	all := g.exemptions.all.Load()
	if all == nil {
		return false
	}
	for _, one := range *all {
		if key, ok := one.match(r); ok {
			return key == "" || signature.IsIssuedKey(key) || g.isOwnersKey(v, r, key)
		}
	}
	return false
}

// isOwnersKey reports whether the request's user has a token with this key, which may be an imported one.
func (g *Guard) isOwnersKey(v *Visit, r *http.Request, key string) bool {
	if signature.CheckKey(key) != nil {
		return false
	}
	entry, _, err := g.Verifier.Find(r.Context(), key, v.decided)
	return err == nil && entry.Token.UserID == v.entry.Token.UserID
}
