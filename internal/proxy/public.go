package proxy

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/hostname"
	"github.com/buckler-auth/buckler/internal/signature"
)

// Public lists the URLs that clients call. A URL's path is a prefix that the proxy removes.
type Public []*url.URL

// ParsePublic reads URLs into the form in which a client sends them. It skips empty ones.
func ParsePublic(list ...string) (Public, error) {
	var public Public
	for _, raw := range list {
		if raw == "" {
			continue
		}
		u, err := url.Parse(strings.TrimSuffix(raw, "/"))
		if err != nil {
			return nil, err
		}
		if !hostname.IsASCII(u.Hostname()) {
			name, err := hostname.ToASCII(u.Hostname())
			if err != nil {
				return nil, fmt.Errorf("the host of a public URL: %w", err)
			}
			u.Host = net.JoinHostPort(name, u.Port())
		}
		u.Host = signature.Authority(u.Scheme, u.Host)
		if !slices.ContainsFunc(public, func(other *url.URL) bool { return *other == *u }) {
			public = append(public, u)
		}
	}
	return public, nil
}

var asReceived = Public{nil}

// For returns the URLs that a request with this Host header may have been sent to: those
// that it names, or else all, since a proxy may have replaced it. With no public URL it
// returns one nil, which stands for the request as it was received.
func (p Public) For(host string) Public {
	switch len(p) {
	case 0:
		return asReceived
	case 1:
		return p
	}
	var named Public
	for _, u := range p {
		if signature.IsHostOf(u, host) {
			named = append(named, u)
		}
	}
	if named == nil {
		return p
	}
	return named
}

// Ranked puts first the URLs that a proxy's headers describe. Those need no trust: they
// only order the addresses that the settings name.
func (p Public) Ranked(r *http.Request) Public {
	if len(p) == 1 {
		return p
	}
	host := firstValue(r, "X-Forwarded-Host")
	prefix := strings.TrimSuffix(firstValue(r, "X-Forwarded-Prefix"), "/")
	scheme := firstValue(r, "X-Forwarded-Proto")
	if scheme == "" && r.TLS != nil {
		scheme = "https"
	}
	rank := func(u *url.URL) int {
		points := 0
		if signature.IsHostOf(u, host) {
			points += 4
		}
		if prefix != "" && prefix == u.EscapedPath() {
			points += 2
		}
		if scheme == u.Scheme {
			points++
		}
		return points
	}
	ranked := slices.Clone(p)
	slices.SortStableFunc(ranked, func(a, b *url.URL) int { return rank(b) - rank(a) })
	return ranked
}

func firstValue(r *http.Request, header string) string {
	value, _, _ := strings.Cut(r.Header.Get(header), ",")
	return strings.TrimSpace(value)
}

// Prefixes returns what may have stood before a link's path when it was signed. A link that was
// signed without a prefix passes too, unless its path could be taken for one that has it.
func (p Public) Prefixes(path string) []string {
	var prefixes []string
	someBare := false // some URL has no prefix
	for _, u := range p {
		prefix := u.EscapedPath()
		if prefix == "" {
			someBare = true
		} else if !slices.Contains(prefixes, prefix) {
			prefixes = append(prefixes, prefix)
		}
	}
	startsPath := func(prefix string) bool { return strings.HasPrefix(path, prefix+"/") }
	if someBare || !slices.ContainsFunc(prefixes, startsPath) {
		prefixes = append(prefixes, "")
	}
	return prefixes
}
