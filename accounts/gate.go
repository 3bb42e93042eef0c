package accounts

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/buckler-auth/buckler/internal/limit"
)

const (
	waitingPerSlot = 64
	maxWait        = 15 * time.Second
)

// gate keeps hashing to half of the cores, so that a flood of sign-ins leaves
// the rest to signed requests. Addresses take turns, so that a flood from one
// delays another by a hash or two.
type gate struct {
	mu    sync.Mutex
	free  int     // slots in which nothing runs
	room  int     // places in which nobody waits
	lines []*line // in the order of their turns; none is empty
}

// line holds the waiters of one address. Each is told once whether it may run.
type line struct {
	address string
	waiters []chan bool
}

func newGate() *gate {
	slots := max(1, runtime.GOMAXPROCS(0)/2)
	return &gate{free: slots, room: slots * waitingPerSlot}
}

// run calls work in its turn. It refuses when there is no place or the wait is too long.
func (g *gate) run(ctx context.Context, from Caller, work func() error) error {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	turn := make(chan bool, 1)
	g.join(limit.Address(from.Address), turn)
	stop := context.AfterFunc(ctx, func() { g.giveUp(turn) })
	admitted := <-turn
	stop()
	if !admitted {
		return errBusy()
	}
	defer g.handOn()
	return work()
}

// join takes a slot or a place. When all are taken, the longest line gives up its last place.
func (g *gate) join(address string, turn chan bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.free > 0 {
		g.free--
		turn <- true
		return
	}
	i := slices.IndexFunc(g.lines, func(l *line) bool { return l.address == address })
	if i < 0 {
		i = len(g.lines)
		g.lines = append(g.lines, &line{address: address})
	}
	longest := g.lines[i]
	longest.waiters = append(longest.waiters, turn)
	g.room--
	if g.room >= 0 {
		return
	}
	for _, l := range g.lines {
		if len(l.waiters) > len(longest.waiters) {
			longest = l
		}
	}
	g.answer(longest, len(longest.waiters)-1, false)
}

// giveUp refuses a waiter, unless it has its answer.
func (g *gate) giveUp(turn chan bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, l := range g.lines {
		if i := slices.Index(l.waiters, turn); i >= 0 {
			g.answer(l, i, false)
			return
		}
	}
}

// handOn gives a slot to the first line, which then goes last.
func (g *gate) handOn() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.lines) == 0 {
		g.free++
		return
	}
	next := g.lines[0]
	g.lines = append(g.lines[1:], next)
	g.answer(next, 0, true)
}

// answer takes a waiter out of its line. The caller holds mu.
func (g *gate) answer(l *line, i int, admitted bool) {
	l.waiters[i] <- admitted
	l.waiters = slices.Delete(l.waiters, i, i+1)
	g.room++
	if len(l.waiters) == 0 {
		g.lines = slices.DeleteFunc(g.lines, func(other *line) bool { return other == l })
	}
}
