package accounts

import (
	"context"
	"runtime"
	"time"
)

const (
	waitingPerSlot = 64
	maxWait        = 15 * time.Second
)

// gate keeps hashing to half of the cores, so that a flood of sign-ins leaves
// the rest to signed requests.
type gate struct {
	running, present chan struct{}
}

func newGate() *gate {
	slots := max(1, runtime.GOMAXPROCS(0)/2)
	return &gate{running: make(chan struct{}, slots), present: make(chan struct{}, slots*(1+waitingPerSlot))}
}

// run calls work in its turn. It refuses when the line is full or the wait too long.
func (g *gate) run(ctx context.Context, work func() error) error {
	select {
	case g.present <- struct{}{}:
		defer func() { <-g.present }()
	default:
		return errBusy()
	}
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	select {
	case g.running <- struct{}{}:
		defer func() { <-g.running }()
		return work()
	case <-ctx.Done():
		return errBusy()
	}
}
