package link

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// parameter is the query parameter that holds the token.
const parameter = "_sig"

var errTooLong = fmt.Errorf("link: the signed URL would be over the limit of %d bytes", maxURL)

// target is the signed part of a URL.
type target struct {
	// path is exactly as sent. Routers tell /%61 from /a, so a link must too.
	path string
	// query is sorted by name and escaped afresh. Values of one name keep their order.
	query string
}

func (t target) url() *url.URL {
	path, _ := url.PathUnescape(t.path) // checked when it was parsed
	u := &url.URL{Path: path, RawQuery: t.query}
	if u.EscapedPath() != t.path {
		u.RawPath = t.path
	}
	return u
}

// sentPath is not EscapedPath, which reads %2F as a slash in a path that also
// has an unescaped character.
func sentPath(u *url.URL) string {
	return cmp.Or(u.RawPath, u.EscapedPath(), "/")
}

// parseUnsigned reads a URL for Sign. Its errors quote no more than a bad escape.
func parseUnsigned(rawURL string) (*url.URL, target, error) {
	if len(rawURL) > maxURL {
		return nil, target{}, errTooLong
	}
	u, err := url.Parse(rawURL)
	if err != nil {
		return nil, target{}, fmt.Errorf("link: the URL does not parse: %w", errors.Unwrap(err))
	}
	isPath := strings.HasPrefix(rawURL, "/") && !strings.HasPrefix(rawURL, "//")
	if !isPath && (u.Scheme == "" || u.Host == "") {
		return nil, target{}, errors.New("link: the URL must start with a scheme and a host, or with a single /")
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, target{}, fmt.Errorf("link: the query does not parse (build it with url.Values): %w", err)
	}
	if query.Has(parameter) {
		return nil, target{}, errors.New("link: the URL already has a " + parameter +
			" parameter: sign the original URL")
	}
	if strings.ContainsAny(u.EscapedFragment(), "&;") {
		return nil, target{}, errors.New("link: the fragment has & or ; in it: add it after signing")
	}
	path := normalizePath(sentPath(u))
	if strings.Contains(path+"/", "/./") || strings.Contains(path+"/", "/../") {
		return nil, target{}, errors.New("link: the path has a . or .. segment, which clients remove: " +
			"sign the path without it")
	}
	return u, target{path, query.Encode()}, nil
}

// normalizePath escapes a path as RFC 3986 prefers, so that clients leave it alone.
func normalizePath(path string) string {
	var out strings.Builder
	for i := 0; i < len(path); i++ {
		c, plain := path[i], "-._~/!$&'()*+,;=:@"
		if c == '%' {
			n, _ := strconv.ParseUint(path[i+1:i+3], 16, 8) // checked by url.Parse
			c, plain = byte(n), "-._~"
			i += 2
		}
		isLetter := ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z')
		isDigit := '0' <= c && c <= '9'
		if isLetter || isDigit || strings.IndexByte(plain, c) >= 0 {
			out.WriteByte(c)
		} else {
			fmt.Fprintf(&out, "%%%02X", c)
		}
	}
	return out.String()
}

// withToken returns u with the target as it was signed, and the token last.
func withToken(u *url.URL, to target, token string) string {
	signed := to.url()
	signed.Scheme = u.Scheme
	signed.User = u.User
	signed.Host = u.Host
	signed.Fragment, signed.RawFragment = u.Fragment, u.RawFragment
	if signed.RawQuery != "" {
		signed.RawQuery += "&"
	}
	signed.RawQuery += parameter + "=" + token
	return signed.String()
}

// parseSigned reads a URL as net/http reads a request's, so that what is checked
// is what a handler sees: //a/b is a path, and a # is part of the query.
func parseSigned(rawURL string, ignored []string) (to target, token string, ok bool) {
	if len(rawURL) > maxURL {
		return target{}, "", false
	}
	u, err := url.ParseRequestURI(rawURL)
	if err != nil || u.Opaque != "" {
		return target{}, "", false
	}
	// A fragment is dropped only where a handler would take it for the token's tail.
	rawQuery, fragment, found := strings.Cut(u.RawQuery, "#")
	last := rawQuery[strings.LastIndexByte(rawQuery, '&')+1:]
	if found && (!strings.HasPrefix(last, parameter+"=") || strings.ContainsAny(fragment, "&;")) {
		return target{}, "", false
	}
	query, err := url.ParseQuery(rawQuery)
	if err != nil || len(query[parameter]) != 1 {
		return target{}, "", false
	}
	token = query.Get(parameter)
	query.Del(parameter)
	for _, name := range ignored {
		query.Del(name)
	}
	return target{sentPath(u), query.Encode()}, token, true
}
