// Package limit counts events in fixed windows of time, for throttling.
package limit

import (
	"context"
	"net/netip"
	"time"
)

// Counter counts events by key. An error means that it is unavailable.
type Counter interface {
	// Add counts one event, and returns the count so far and the time left in
	// the window. A key's window opens with its first event, and later ones do
	// not extend it. A key is always used with the same window.
	Add(ctx context.Context, key string, window time.Duration) (count int, retryAfter time.Duration, err error)
	// Reset makes the key's next event its first.
	Reset(ctx context.Context, key string) error
}

// Reader is a Counter whose counts can be read.
type Reader interface {
	// Count is Add without the event. It stores nothing, and is 0 for a key with no open window.
	Count(ctx context.Context, key string, window time.Duration) (count int, retryAfter time.Duration, err error)
}

// Address returns the key under which a client's address is counted: an IPv4
// address itself, the /64 of an IPv6 address, since one subscriber has all of
// it, and "unknown" for anything else. A port is ignored.
func Address(ip string) string {
	addr, err := netip.ParseAddr(ip)
	if err != nil {
		withPort, err := netip.ParseAddrPort(ip)
		if err != nil {
			return "unknown"
		}
		addr = withPort.Addr()
	}
	addr = addr.Unmap()
	if addr.Is4() {
		return addr.String()
	}
	return netip.PrefixFrom(addr, 64).Masked().String()
}
