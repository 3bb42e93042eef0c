package config

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/hostname"
)

const (
	maxPublicURLs     = 16 // a refused request is checked against each
	maxTrustedProxies = 1024
)

// listOf reads a file's list, or text with commas between the items. No item holds a comma.
func listOf(value any) ([]string, error) {
	entries, ok := value.([]any)
	if !ok {
		entries = []any{value}
	}
	var items []string
	for _, entry := range entries {
		text, err := textOf(entry)
		if err != nil {
			return nil, errors.New("must be a list of texts, or one text with commas between its items")
		}
		for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' }) {
			item = strings.TrimSpace(item)
			if item != "" {
				items = append(items, item)
			}
		}
	}
	return items, nil
}

func each(limit int, check func(string) error) func([]string) error {
	return func(items []string) error {
		if len(items) > limit {
			return fmt.Errorf("has %d items, and the limit is %d", len(items), limit)
		}
		for i, item := range items {
			if err := check(item); err != nil {
				return fmt.Errorf("item %d %w", i+1, err)
			}
		}
		return nil
	}
}

func checkOrigin(raw string) error {
	u := parseURL(raw, "http", "https")
	if u == nil || u.User != nil || u.Path != "" || strings.Contains(raw, "?") {
		return errors.New("must be a scheme and a host with no path, as in https://api.example.com; " +
			"http.public_urls takes a path")
	}
	return checkHost(u)
}

func checkPublicURL(raw string) error {
	if err := checkBaseURL(raw); err != nil {
		return err
	}
	u := parseURL(raw, "http", "https")
	segments := strings.Split(strings.TrimSuffix(u.Path, "/"), "/")[1:]
	if slices.ContainsFunc(segments, func(s string) bool { return s == "" || s == "." || s == ".." }) {
		return errors.New("must have no //, /./ or /../ in its path")
	}
	if strings.Contains(u.Host, "*") {
		return errors.New("must name one host: a * is not a wildcard")
	}
	return checkHost(u)
}

// checkHost refuses a name outside ASCII that has no ASCII form for a client to send.
func checkHost(u *url.URL) error {
	if _, err := hostname.ToASCII(u.Hostname()); err != nil {
		return errors.New("has a host that is not a valid international domain name")
	}
	return nil
}

// asciiURL writes a URL as clients send it: the scheme in lower case and the host in punycode.
// What does not convert is left for Validate.
func asciiURL(raw string) string {
	u := parseURL(raw, "http", "https")
	if u == nil {
		return raw
	}
	host, err := hostname.ToASCII(u.Hostname())
	if err != nil {
		return raw
	}
	return u.Scheme + strings.Replace(raw[len(u.Scheme):], u.Hostname(), host, 1)
}

func checkNetwork(text string) error {
	if address, err := netip.ParseAddr(text); err == nil && address.Zone() == "" {
		return nil
	}
	network, err := netip.ParsePrefix(text)
	spansBothFamilies := network.Addr().Is4In6() && network.Bits() < 96
	if err != nil || spansBothFamilies {
		return errors.New("must be an IP address or a network, as in 192.0.2.7, 10.0.0.0/8 or fd00::/8, " +
			"with no port, zone or host name")
	}
	return nil
}
