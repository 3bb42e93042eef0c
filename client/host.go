package client

import (
	"fmt"
	"net"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/hostname"
	"github.com/buckler-auth/buckler/internal/signature"
)

// authority returns host as a browser sends it: in lower-case ASCII, with no default port
// and no IPv6 zone. net/http would make some of these changes after the signing.
func authority(scheme, host string) (string, error) {
	if zone, end := strings.Index(host, "%"), strings.LastIndex(host, "]"); 0 < zone && zone < end {
		host = host[:zone] + host[end:]
	}
	host, err := punycode(host)
	return signature.Authority(strings.ToLower(scheme), host), err
}

// punycode returns an international host and its port by the name that net/http dials.
func punycode(host string) (string, error) {
	if hostname.IsASCII(host) {
		return host, nil
	}
	parts := url.URL{Host: host}
	name, err := hostname.ToASCII(parts.Hostname())
	if err != nil || !utf8.ValidString(host) {
		return "", fmt.Errorf("the host %q is not a valid international domain name", host)
	}
	return strings.TrimSuffix(net.JoinHostPort(name, parts.Port()), ":"), nil
}

// origin is the same for every spelling of one server's address.
func origin(u *url.URL) string {
	host, err := authority(u.Scheme, u.Host)
	if err != nil || strings.Contains(u.Host, "%") { // another zone is another machine
		host = u.Host
	}
	return strings.ToLower(u.Scheme) + "://" + host
}
