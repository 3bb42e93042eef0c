package testenv

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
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
	links   int // how many were accepted
	lost    int // links up to this one are silent for good
	trap    atomic.Pointer[trap]
	target  atomic.Pointer[string]
	cutNext atomic.Bool
}

// link is a client's connection and its twin to the server.
type link struct {
	number   int
	client   net.Conn
	onAnswer atomic.Pointer[trap]
}

// trap is a fault that waits for a client to send some text.
type trap struct {
	text      []byte
	delivered bool
	fault     func()
}

// NewProxy starts a proxy to target that ends with the test.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	p := &Proxy{Addr: listener.Addr().String(), conns: map[net.Conn]struct{}{}}
	p.Retarget(target)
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
			server, err := net.Dial("tcp", *p.target.Load())
			if err != nil {
				_ = client.Close()
				continue
			}
			p.mu.Lock()
			p.links++
			l := &link{number: p.links, client: client}
			p.mu.Unlock()
			go p.pipe(l, client, server)
			go p.pipe(l, server, client)
		}
	}()
	return p
}

// Retarget sends new connections to another server and leaves the present ones working, as a change in DNS does.
func (p *Proxy) Retarget(target string) { p.target.Store(&target) }

// Cut closes every connection, now and until Restore.
func (p *Proxy) Cut() { p.set(true, false) }

// Hang keeps connections open and forwards nothing until Restore.
func (p *Proxy) Hang() { p.set(false, true) }

// Restore forwards again.
func (p *Proxy) Restore() { p.set(false, false) }

// Failover forwards new connections, and leaves the present ones open and silent
// until Cut, as when the server's address moves to another machine.
func (p *Proxy) Failover() {
	p.mu.Lock()
	p.lost = p.links
	p.mu.Unlock()
	p.Restore()
}

// BeforeRequest runs fault once, when a client next sends text, in any letter case,
// and before the server gets it.
func (p *Proxy) BeforeRequest(text string, fault func()) {
	p.trap.Store(&trap{text: bytes.ToLower([]byte(text)), fault: fault})
}

// BeforeAnswer is BeforeRequest, but the server gets the text, and fault precedes its answer.
func (p *Proxy) BeforeAnswer(text string, fault func()) {
	p.trap.Store(&trap{text: bytes.ToLower([]byte(text)), delivered: true, fault: fault})
}

// CutAnswerShort drops the last byte of the next data from the server, and closes that connection.
func (p *Proxy) CutAnswerShort() { p.cutNext.Store(true) }

// spring runs the fault that is due before data is forwarded.
func (p *Proxy) spring(l *link, from net.Conn, data []byte) {
	if from != l.client {
		if t := l.onAnswer.Swap(nil); t != nil {
			t.fault()
		}
		return
	}
	switch t := p.trap.Load(); {
	case t == nil || !bytes.Contains(bytes.ToLower(data), t.text) || !p.trap.CompareAndSwap(t, nil):
	case t.delivered:
		l.onAnswer.Store(t)
	default:
		t.fault()
	}
}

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
func (p *Proxy) open(l *link, conn net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[conn] = struct{}{}
	for p.hung || (l.number <= p.lost && !p.cut) {
		p.resumed.Wait()
	}
	return !p.cut
}

func (p *Proxy) pipe(l *link, from, to net.Conn) {
	buf := make([]byte, 32<<10)
	for p.open(l, from) {
		n, err := from.Read(buf)
		p.spring(l, from, buf[:n])
		if err != nil || !p.open(l, from) {
			break
		}
		if to == l.client && p.cutNext.Swap(false) {
			_, _ = to.Write(buf[:n-1])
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
