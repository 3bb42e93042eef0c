package signature

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"
)

var errNoPath = errors.New("the request's target has no path")

// target is where a request was sent, as its sender wrote it.
type target struct {
	scheme, host string
	prefix       string // what a proxy removed from the path
	sent         string // the request line's target
	resource     string // the path and the query; empty if sent has no path
	path, query  string
}

// requestTarget prefers RequestURI, which routers leave alone when they rewrite the URL.
// Echo's trailing-slash middlewares do change it, and leave no trace of what was sent.
func requestTarget(r *http.Request) string {
	if r.RequestURI != "" {
		return r.RequestURI
	}
	return r.URL.RequestURI()
}

// HasQuery reports whether r has a query, which a signature must then cover.
func HasQuery(r *http.Request) bool {
	_, query, _ := strings.Cut(requestTarget(r), "?")
	return query != ""
}

func newTarget(r *http.Request) target {
	t := target{scheme: "http", host: cmp.Or(r.Host, r.URL.Host), sent: requestTarget(r)}
	switch {
	case r.TLS != nil:
		t.scheme = "https"
	case r.RequestURI == "" && r.URL.Scheme != "":
		// Only an outgoing request: a server goes by the connection, not by what it is told.
		t.scheme = strings.ToLower(r.URL.Scheme)
	}
	t.resource = resourceOf(t.sent)
	t.path, t.query, _ = strings.Cut(t.resource, "?")
	return t
}

// at returns the target as a sender wrote it who called origin, which may be nil.
func (t target) at(origin *url.URL) target {
	if origin != nil {
		t.scheme = strings.ToLower(origin.Scheme)
		t.host = Authority(t.scheme, origin.Host)
		t.prefix = strings.TrimSuffix(origin.EscapedPath(), "/")
	}
	return t
}

// resourceOf returns the path and query, also from the whole URL that is sent to a proxy.
func resourceOf(sent string) string {
	if strings.HasPrefix(sent, "/") {
		return sent
	}
	_, rest, _ := strings.Cut(sent, ":")
	rest, absolute := strings.CutPrefix(rest, "//")
	if !absolute {
		return ""
	}
	switch i := strings.IndexAny(rest, "/?"); {
	case i < 0:
		return "/"
	case rest[i] == '?':
		return "/" + rest[i:]
	default:
		return rest[i:]
	}
}

// Authority returns host in lower case and without the scheme's default port.
func Authority(scheme, host string) string {
	return strings.ToLower(withoutDefaultPort(scheme, host))
}

// IsHostOf reports whether host, as a header gives it, is that of origin. Its time does not grow with host.
func IsHostOf(origin *url.URL, host string) bool {
	return strings.EqualFold(withoutDefaultPort(origin.Scheme, host), origin.Host)
}

func withoutDefaultPort(scheme, host string) string {
	port := ":80"
	if scheme == "https" {
		port = ":443"
	}
	return strings.TrimSuffix(strings.TrimSuffix(host, ":"), port)
}

// appendDerived appends the value of a derived component that has no parameter (RFC 9421, 2.2).
func (t *target) appendDerived(dst []byte, name, method string) ([]byte, error) {
	switch name {
	case "@method":
		return append(dst, cmp.Or(method, http.MethodGet)...), nil
	case "@scheme":
		return append(dst, t.scheme...), nil
	case "@authority":
		if len(t.host) > MaxBase {
			return nil, errBaseSize
		}
		return append(dst, Authority(t.scheme, t.host)...), nil
	case "@request-target":
		if strings.HasPrefix(t.sent, "/") {
			dst = append(dst, t.prefix...)
		}
		return appendAll(dst, t.sent), nil
	}
	if t.resource == "" {
		return nil, errNoPath
	}
	switch name {
	case "@path":
		return appendAll(dst, t.prefix, t.path), nil
	case "@query":
		return appendAll(dst, "?", t.query), nil
	}
	// What is left is @target-uri. Without this check the start of a signed path could be moved into the host.
	if len(t.host) > MaxBase || strings.ContainsAny(t.host, "/?#") {
		return nil, errors.New("the request's host is malformed")
	}
	return appendAll(dst, t.scheme, "://", t.host, t.prefix, t.resource), nil
}

// appendAll cuts a part that no base can hold, and leaves it too long for one.
func appendAll(dst []byte, parts ...string) []byte {
	for _, part := range parts {
		dst = append(dst, part[:min(len(part), MaxBase)]...)
	}
	return dst
}
