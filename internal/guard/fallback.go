package guard

import (
	"crypto/sha256"
	"errors"
	"net/http"
	"slices"
	"strings"
)

var errFallbackDemands = errors.New("buckler: Scopes and Strict cannot stand beside Fallback, since a request that " +
	"falls back has no token; ask the token in the handler, or put a Require on the routes that need one")

// WithFallback returns a route that gives a request with none of buckler's credentials to the adapter's Fallback.
func (g *Route) WithFallback() (*Route, error) {
	if len(g.scopes) > 0 || g.strict {
		return nil, errFallbackDemands
	}
	route := *g
	route.fallback = true
	return &route, nil
}

// hasCredentials reports whether r claims to be signed, however badly. Any RFC 9421
// signature counts: one under an unknown key may be a proxy's, but also a revoked token's.
func (g *Guard) hasCredentials(r *http.Request) bool {
	if len(r.Header["Signature"]) > 0 || len(r.Header["Signature-Input"]) > 0 {
		return true
	}
	values := r.Header[g.rules.Header]
	if g.rules.Header != "Authorization" { // Only that one is shared with other schemes.
		return len(values) > 0
	}
	return slices.ContainsFunc(values, resemblesShield)
}

// resemblesShield is true for Shield's scheme, also where the scheme's name or the space after it is left out.
func resemblesShield(value string) bool {
	const scheme = "HMAC-SHA256"
	value = strings.TrimSpace(value)
	if len(value) >= len(scheme) && strings.EqualFold(value[:len(scheme)], scheme) {
		return true
	}
	colon := strings.LastIndexByte(value, ':')
	if colon < 0 || strings.ContainsAny(value, " \t") {
		return false
	}
	return len(value[colon+1:]) == 2*sha256.Size
}

// fallBack hands on a request that has no credentials. It reads no body and records nothing.
func (g *Route) fallBack(w http.ResponseWriter, r *http.Request, adapter Adapter) error {
	// A signed request's handler may have passed its context on to this one.
	if r.Context().Value(tokenKey{}) != nil {
		original := r
		r = r.WithContext(withoutToken(r.Context()))
		defer removeUploads(original, r)
	}
	writer := &privateWriter{alwaysVary: true}
	defer writer.finish()
	return adapter.Fallback(writer.wrap(w, g.vary), r)
}
