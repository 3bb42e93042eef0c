package testenv

import (
	"net"
	"sync"
	"testing"
)

// Proxy forwards TCP from a loopback port to a server, and can cut or stall it.
type Proxy struct {
	// Addr is where clients connect.
	Addr string

	mu      sync.Mutex
	resumed *sync.Cond
	cut     bool
	hung    bool
	conns   map[net.Conn]struct{}
}

// NewProxy starts a proxy to target that ends with the test.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	p := &Proxy{Addr: listener.Addr().String(), conns: map[net.Conn]struct{}{}}
	p.resumed = sync.NewCond(&p.mu)
	t.Cleanup(func() {
		_ = listener.Close()
		p.Cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", target)
			if err != nil {
				_ = client.Close()
				continue
			}
			go p.pipe(client, server)
			go p.pipe(server, client)
		}
	}()
	return p
}

// Cut closes every connection, now and until Restore.
func (p *Proxy) Cut() { p.set(true, false) }

// Hang keeps connections open and forwards nothing until Restore.
func (p *Proxy) Hang() { p.set(false, true) }

// Restore forwards again.
func (p *Proxy) Restore() { p.set(false, false) }

func (p *Proxy) set(cut, hung bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut, p.hung = cut, hung
	if cut {
		for conn := range p.conns {
			_ = conn.Close()
		}
	}
	p.resumed.Broadcast()
}

// open waits out a hang, and reports whether conn may carry data.
func (p *Proxy) open(conn net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[conn] = struct{}{}
	for p.hung {
		p.resumed.Wait()
	}
	return !p.cut
}

func (p *Proxy) pipe(from, to net.Conn) {
	buf := make([]byte, 32<<10)
	for p.open(from) {
		n, err := from.Read(buf)
		if err != nil || !p.open(from) {
			break
		}
		if _, err := to.Write(buf[:n]); err != nil {
			break
		}
	}
	_, _ = from.Close(), to.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.conns, from)
}
