// Package proxy undoes what stands in front of a server: it works out who sent a
// request, and which URL the sender called.
package proxy

import (
	"fmt"
	"iter"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// maxHops bounds the walk through X-Forwarded-For.
const maxHops = 32

// Trusted lists the networks whose X-Forwarded-For is believed.
type Trusted []netip.Prefix

// ParseTrusted reads addresses and networks.
func ParseTrusted(list []string) (Trusted, error) {
	var trusted Trusted
	for _, text := range list {
		network, err := ParseNetwork(text)
		if err != nil {
			return nil, err
		}
		trusted = append(trusted, network)
	}
	return trusted, nil
}

// ParseNetwork reads a network, or an address as the network of that one. IPv4 comes
// out as IPv4 even when it is written as IPv6, since that is how addresses are compared.
func ParseNetwork(text string) (netip.Prefix, error) {
	network, err := netip.ParsePrefix(text)
	if address, notPlain := netip.ParseAddr(text); notPlain == nil && address.Zone() == "" {
		network, err = address.Prefix(address.BitLen())
	}
	if err != nil {
		return network, fmt.Errorf("%.64q is not an IP address or a network such as 10.0.0.0/8", text)
	}
	if network.Addr().Is4In6() {
		if network.Bits() < 96 { // it would be a vast IPv6 network, and hold no IPv4 address
			return netip.Prefix{}, fmt.Errorf("%.64q mixes IPv6 with the length of an IPv4 network: "+
				"write it as IPv4, such as 10.0.0.0/8", text)
		}
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-96)
	}
	return network.Masked(), nil
}

// Client returns the address that r came from. own, the application's way to tell, wins unless
// it is nil. Otherwise it is the rightmost address that is not trusted, starting from the peer.
func (t Trusted) Client(r *http.Request, own func(*http.Request) string) string {
	if own != nil {
		return own(r)
	}
	peer := r.RemoteAddr
	if host, _, err := net.SplitHostPort(peer); err == nil {
		if len(t) == 0 && host != "" {
			return host // Every accepted request asks, and without proxies nothing needs parsing.
		}
		peer = host
	}
	client, ok := ParseAddress(peer)
	if !ok && isLocal(r) {
		client = netip.AddrFrom4([4]byte{127, 0, 0, 1})
		peer = client.String()
	}
	if !t.has(client) {
		return peer
	}
	hops := 0
	for item := range forwardedFor(r) {
		hops++
		client, ok = ParseAddress(item)
		// What a proxy could not name must not inherit the proxy's address, nor let the sender's own text count.
		if !ok || hops > maxHops {
			return "unknown"
		}
		if !t.has(client) {
			break
		}
	}
	return client.String()
}

// forwardedFor yields the items of X-Forwarded-For from the right, where the nearest proxy wrote.
func forwardedFor(r *http.Request) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range slices.Backward(r.Header["X-Forwarded-For"]) {
			for line != "" {
				comma := strings.LastIndexByte(line, ',')
				item := strings.TrimSpace(line[comma+1:])
				line = line[:max(comma, 0)]
				if item != "" && !yield(item) {
					return
				}
			}
		}
	}
}

func (t Trusted) has(address netip.Addr) bool {
	return slices.ContainsFunc(t, func(network netip.Prefix) bool { return network.Contains(address) })
}

// isLocal reports a peer without an address, which counts as 127.0.0.1: one on a Unix socket,
// or an adapter in this process, such as Lambda's, that leaves RemoteAddr empty.
func isLocal(r *http.Request) bool {
	_, unix := r.Context().Value(http.LocalAddrContextKey).(*net.UnixAddr)
	return unix || r.RemoteAddr == ""
}

// ParseAddress reads an address as proxies write it: bare, in brackets, or with a port.
func ParseAddress(text string) (netip.Addr, bool) {
	if len(text) > 2 && text[0] == '[' && text[len(text)-1] == ']' {
		text = text[1 : len(text)-1]
	}
	address, err := netip.ParseAddr(text)
	if err != nil {
		withPort, err := netip.ParseAddrPort(text)
		if err != nil {
			return netip.Addr{}, false
		}
		address = withPort.Addr()
	}
	return address.WithZone("").Unmap(), true
}
