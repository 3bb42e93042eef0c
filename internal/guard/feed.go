package guard

import (
	"slices"
	"sync"
	"sync/atomic"
)

// Feed tells each event to its listeners, on the caller's goroutine. The zero value is ready.
type Feed[E any] struct {
	mu        sync.Mutex
	listeners atomic.Pointer[[]func(E)]
}

// Listen adds a listener, for later events.
func (f *Feed[E]) Listen(listener func(E)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	all := append(slices.Clone(f.all()), listener)
	f.listeners.Store(&all)
}

// Tell passes event on.
func (f *Feed[E]) Tell(event E) {
	for _, listener := range f.all() {
		listener(event)
	}
}

func (f *Feed[E]) all() []func(E) {
	if all := f.listeners.Load(); all != nil {
		return *all
	}
	return nil
}
