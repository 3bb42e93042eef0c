// Package batch lets many requests share one round trip. A [Batcher] is for
// work that requests wait for, and a [Loop] for work that is done behind them.
package batch

import (
	"context"
	"errors"
	"sync"
	"time"
)

// errPanicked is what the other callers of a batch get when its send function panics.
var errPanicked = errors.New("the call that this request shared ended without an answer")

// Batcher gathers the items that arrive during one round trip into the next.
// An item that finds no batch under way is sent at once, and no item joins a batch that has been sent.
// A Batcher has no goroutine: each batch is sent by its first caller.
type Batcher[T any] struct {
	limit    int
	patience time.Duration
	send     func(context.Context, []T) error

	mu       sync.Mutex
	open     *group[T]     // takes further items; nil if no batch does
	lastDone chan struct{} // closed when the latest batch has its answer
}

// group is one batch.
type group[T any] struct {
	items []T
	err   error
	full  chan struct{}
	done  chan struct{}
}

// New returns a Batcher whose batches have at most limit items. A batch waits for the one before
// it, but not once it is full, and no longer than patience, since that one's connection may hang.
//
// The function send writes each item's answer through the item, which is therefore a pointer. It may run
// several times at once. Its context has the values of the first caller's but never ends, since one
// caller who leaves must not fail the others: send sets its own timeout.
func New[T any](limit int, patience time.Duration, send func(context.Context, []T) error) *Batcher[T] {
	lastDone := make(chan struct{})
	close(lastDone)
	return &Batcher[T]{limit: limit, patience: patience, send: send, lastDone: lastDone}
}

// Do returns once item has been sent, with the error of its batch.
func (b *Batcher[T]) Do(ctx context.Context, item T) error {
	g, previousDone := b.join(item)
	if previousDone == nil {
		<-g.done
		return g.err
	}
	defer close(g.done)
	b.awaitTurn(g, previousDone)
	b.seal(g)
	g.err = b.send(context.WithoutCancel(ctx), g.items)
	return g.err
}

// join adds item to the open batch. Only the caller that begins a batch gets previousDone, and must send it.
func (b *Batcher[T]) join(item T) (g *group[T], previousDone <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open == nil {
		b.open = &group[T]{err: errPanicked, full: make(chan struct{}), done: make(chan struct{})}
		previousDone = b.lastDone
		b.lastDone = b.open.done
	}
	g = b.open
	g.items = append(g.items, item)
	if len(g.items) == b.limit {
		b.open = nil
		close(g.full)
	}
	return g, previousDone
}

func (b *Batcher[T]) awaitTurn(g *group[T], previousDone <-chan struct{}) {
	select {
	case <-previousDone:
		return // An idle Batcher needs no timer.
	default:
	}
	timer := time.NewTimer(b.patience)
	defer timer.Stop()
	select {
	case <-previousDone:
	case <-g.full:
	case <-timer.C:
	}
}

// seal keeps further items out of g.
func (b *Batcher[T]) seal(g *group[T]) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open == g {
		b.open = nil
	}
}
