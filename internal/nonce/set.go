package nonce

import (
	"cmp"
	"hash/maphash"
	"slices"
	"sync"
	"time"
)

const (
	// sweepBatch bounds how many entries are forgotten while the lock is held once.
	sweepBatch = 64
	// smallMap is the size below which a map is not worth replacing.
	smallMap = 1024
)

// entry is a pair of randomly keyed hashes. A collision can only refuse, never admit.
// The value alone tells a second use, so a key that changes its owner revives nothing.
type entry struct{ owner, value uint64 }

// group lists the entries that may be forgotten once the second last is over.
type group struct {
	last    int64
	entries []entry
}

// generation indexes entries. Go's maps never shrink, so a set gives memory
// back by starting a new generation and dropping the old one once it is empty.
type generation struct {
	seen map[uint64]struct{}
	held map[uint64]int // entries per owner
	peak int
}

// set is a bounded set of expiring values, shared fairly between their owners.
type set struct {
	now      func() time.Time
	seed     maphash.Seed
	capacity int
	grain    int64 // seconds to a group

	mu         sync.Mutex
	young, old generation
	groups     []group // soonest first
	forgotten  spans   // the seconds of the groups that lost an entry
}

func newSet(now func() time.Time, capacity int, grain int64) *set {
	return &set{now: now, seed: maphash.MakeSeed(), capacity: capacity, grain: grain}
}

func (s *set) hash(key, value string) uint64 {
	return maphash.Comparable(s.seed, [2]string{key, value})
}

func (s *set) has(key, value string) bool {
	e := entry{value: s.hash(key, value)}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.young.has(e) || s.old.has(e)
}

// add records a key's value, within the owner's share.
func (s *set) add(owner, key, value string, until time.Time) error {
	e := entry{owner: maphash.String(s.seed, owner), value: s.hash(key, value)}
	for {
		if again, err := s.tryAdd(e, until); !again {
			return err
		}
	}
}

// tryAdd asks to be called again when there is no room yet, but more to forget.
func (s *set) tryAdd(e entry, until time.Time) (again bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()

	// One reading of the clock both forgets and judges, and a clock that steps
	// back is still held to what has been forgotten.
	now := s.now()
	s.sweep(now.Unix())
	if now.After(until) {
		return false, ErrTooOld
	}
	if s.forgotten.has(until.Unix()) {
		return false, ErrClock
	}
	if s.young.has(e) || s.old.has(e) {
		return false, ErrUsed
	}
	free := s.capacity - len(s.young.seen) - len(s.old.seen)
	held := s.young.held[e.owner] + s.old.held[e.owner]
	if held >= free {
		return s.due(now.Unix()), ErrFull
	}
	s.young.add(e)
	s.schedule(e, until.Unix())
	return false, nil
}

func (s *set) schedule(e entry, second int64) {
	last := second - second%s.grain + s.grain - 1
	i, found := slices.BinarySearchFunc(s.groups, last, func(g group, last int64) int {
		return cmp.Compare(g.last, last)
	})
	if !found {
		s.groups = slices.Insert(s.groups, i, group{last: last})
	}
	s.groups[i].entries = append(s.groups[i].entries, e)
}

func (s *set) due(now int64) bool {
	return len(s.groups) > 0 && s.groups[0].last < now
}

func (s *set) forget(g group) {
	s.forgotten = s.forgotten.with(span{g.last - s.grain + 1, g.last})
}

// sweep forgets a batch of expired entries, or all at once if no other is left.
func (s *set) sweep(now int64) {
	if !s.due(now) {
		return
	}
	if s.groups[len(s.groups)-1].last < now {
		for _, g := range s.groups {
			s.forget(g)
		}
		s.young = generation{}
		s.old = generation{}
		s.groups = nil
		return
	}
	for n := 0; n < sweepBatch && s.due(now); n++ {
		g := &s.groups[0]
		s.forget(*g)
		if e := g.entries[0]; s.old.has(e) {
			s.old.remove(e)
		} else {
			s.young.remove(e)
		}
		g.entries = g.entries[1:]
		if len(g.entries) == 0 {
			g.entries = nil
			s.groups = s.groups[1:]
		}
	}
	if len(s.old.seen) == 0 {
		s.old = generation{}
		if s.young.peak > smallMap && len(s.young.seen) < s.young.peak/4 {
			s.old = s.young
			s.young = generation{}
		}
	}
}

func (g *generation) has(e entry) bool {
	_, ok := g.seen[e.value]
	return ok
}

func (g *generation) add(e entry) {
	if g.seen == nil {
		g.seen = map[uint64]struct{}{}
		g.held = map[uint64]int{}
	}
	g.seen[e.value] = struct{}{}
	g.held[e.owner]++
	g.peak = max(g.peak, len(g.seen))
}

func (g *generation) remove(e entry) {
	delete(g.seen, e.value)
	g.held[e.owner]--
	if g.held[e.owner] == 0 {
		delete(g.held, e.owner)
	}
}
