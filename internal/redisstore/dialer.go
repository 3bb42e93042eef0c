package redisstore

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"
)

var errRetired = errors.New("the connection is older than one that fell silent")

// dialer makes the connections to Redis, and can retire all that it has made. A firewall that
// silently drops one idle connection has dropped the others too, and trying each would cost a timeout.
type dialer struct {
	tls        *tls.Config // nil without TLS
	open       atomic.Int64
	generation atomic.Int64
}

func (d *dialer) dial(ctx context.Context, network, address string) (net.Conn, error) {
	dial := new(net.Dialer).DialContext
	if d.tls != nil {
		dial = (&tls.Dialer{Config: d.tls}).DialContext
	}
	conn, err := dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	d.open.Add(1)
	return &connection{Conn: conn, dialer: d, generation: d.generation.Load()}, nil
}

// retire fails the next write on each connection of this generation. Many calls that time out together retire it once.
func (d *dialer) retire(generation int64) {
	d.generation.CompareAndSwap(generation, generation+1)
}

type connection struct {
	net.Conn
	dialer     *dialer
	generation int64
	closed     atomic.Bool
}

func (c *connection) Write(p []byte) (int, error) {
	if c.generation != c.dialer.generation.Load() {
		return 0, errRetired
	}
	return c.Conn.Write(p)
}

func (c *connection) Close() error {
	if !c.closed.Swap(true) {
		c.dialer.open.Add(-1)
	}
	return c.Conn.Close()
}
