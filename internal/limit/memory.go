package limit

import (
	"context"
	"hash/maphash"
	"maps"
	"sync"
	"time"
)

const (
	// Capacity is how many keys a Memory counts exactly.
	Capacity = 1 << 16
	// sharedTallies is how many tallies, per length of window, further keys share.
	sharedTallies = 1 << 16
)

// tally is a count, and the end of its window as time since Memory.started.
type tally struct {
	count int
	end   time.Duration
}

func (t *tally) add(now, window time.Duration) {
	if t.count == 0 || now >= t.end {
		*t = tally{end: now + window}
	}
	t.count++
}

// Memory is the Counter of a single process.
//
// It never evicts an open window. Keys beyond Capacity share tallies, chosen by
// a randomly keyed hash: they may be counted too high until the window ends,
// and Reset does not clear them, but none goes uncounted.
type Memory struct {
	now      func() time.Time
	started  time.Time
	seed     maphash.Seed
	capacity int

	mu     sync.Mutex
	exact  map[uint64]tally
	shared map[time.Duration]*overflow // by window
	swept  time.Duration
}

type overflow struct {
	tallies [sharedTallies]tally
	end     time.Duration // of the latest tally
}

// NewMemory returns a counter with nothing counted.
func NewMemory(now func() time.Time) *Memory {
	return &Memory{
		now:      now,
		started:  now(),
		seed:     maphash.MakeSeed(),
		capacity: Capacity,
		exact:    map[uint64]tally{},
		shared:   map[time.Duration]*overflow{},
	}
}

// Add implements Counter. It never fails.
func (m *Memory) Add(_ context.Context, key string, window time.Duration) (int, time.Duration, error) {
	hash := maphash.String(m.seed, key)
	m.mu.Lock()
	defer m.mu.Unlock()
	now := m.now().Sub(m.started)
	m.sweep(now)

	t, known := m.exact[hash]
	if !known {
		if len(m.exact) >= m.capacity {
			t = m.addShared(hash, now, window)
			return t.count, t.end - now, nil
		}
		if o := m.shared[window]; o != nil {
			t = o.tallies[hash%sharedTallies] // finding room must not reset a count
		}
	}
	t.add(now, window)
	m.exact[hash] = t
	return t.count, t.end - now, nil
}

func (m *Memory) addShared(hash uint64, now, window time.Duration) tally {
	o := m.shared[window]
	if o == nil {
		o = new(overflow)
		m.shared[window] = o
	}
	t := &o.tallies[hash%sharedTallies]
	t.add(now, window)
	o.end = max(o.end, t.end)
	return *t
}

// Count implements Reader. It never fails.
func (m *Memory) Count(_ context.Context, key string, window time.Duration) (int, time.Duration, error) {
	hash := maphash.String(m.seed, key)
	m.mu.Lock()
	defer m.mu.Unlock()
	t, known := m.exact[hash]
	if o := m.shared[window]; !known && o != nil {
		t = o.tallies[hash%sharedTallies]
	}
	now := m.now().Sub(m.started)
	if t.count == 0 || now >= t.end {
		return 0, 0, nil
	}
	return t.count, t.end - now, nil
}

// Reset implements Counter. It never fails.
func (m *Memory) Reset(_ context.Context, key string) error {
	hash := maphash.String(m.seed, key)
	m.mu.Lock()
	defer m.mu.Unlock()
	// The entry stays, or the key would take up a shared tally again.
	if t, known := m.exact[hash]; known {
		m.exact[hash] = tally{end: t.end}
	}
	return nil
}

// sweep drops ended windows once a minute, or once a second while the table is full.
func (m *Memory) sweep(now time.Duration) {
	interval := time.Minute
	if len(m.exact) >= m.capacity {
		interval = time.Second
	}
	if (now - m.swept).Abs() < interval {
		return
	}
	m.swept = now
	maps.DeleteFunc(m.exact, func(_ uint64, t tally) bool { return now >= t.end })
	maps.DeleteFunc(m.shared, func(_ time.Duration, o *overflow) bool { return now >= o.end })
}
