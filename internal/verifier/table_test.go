package verifier

import (
	"strconv"
	"sync"
	"testing"
)

func (t *table) count() (n int) {
	for i := range t.shards {
		n += len(t.shards[i].entries)
	}
	return n
}

func TestATableStaysWithinItsLimit(t *testing.T) {
	for _, limit := range []int{1, 10, 1000} {
		entries := newTable(limit)
		var writers sync.WaitGroup
		for range 4 {
			writers.Go(func() {
				for i := range 5000 {
					entries.set(strconv.Itoa(i), &Entry{})
					if i%7 == 0 {
						entries.remove(strconv.Itoa(i - 1))
					}
				}
			})
		}
		writers.Wait()
		newest := &Entry{}
		entries.set("newest", newest)
		if n := entries.count(); n > limit || int64(n) != entries.size.Load() || entries.get("newest") != newest {
			t.Errorf("limit %d: %d entries, counted as %d; the newest is %p", limit, n, entries.size.Load(), entries.get("newest"))
		}
	}
}

func TestAFullTableKeepsTheTokensInUse(t *testing.T) {
	const limit, busy = 5000, 500
	entries := newTable(limit)
	for i := range busy {
		e := &Entry{}
		e.used.Store(2)
		entries.set("busy"+strconv.Itoa(i), e)
	}
	for i := range 4 * limit {
		e := &Entry{}
		e.used.Store(1)
		entries.set("idle"+strconv.Itoa(i), e)
	}
	kept := 0
	for i := range busy {
		if entries.get("busy"+strconv.Itoa(i)) != nil {
			kept++
		}
	}
	// Dropping at random would keep one in twenty.
	if kept < busy*9/10 || entries.count() != limit {
		t.Errorf("%d of %d busy tokens are among the %d entries", kept, busy, entries.count())
	}
}

func TestTokensThatCallInTurnStillFindSomeRoom(t *testing.T) {
	const limit, devices = 1000, 4000
	entries := newTable(limit)
	hits := 0
	for second := range uint32(3 * devices) {
		key := strconv.Itoa(int(second % devices))
		e := entries.get(key)
		if e != nil {
			hits++
		} else {
			e = &Entry{opened: opened{secret: hide(nil)}}
			entries.set(key, e)
		}
		e.used.Store(second)
	}
	// A table that took each newcomer would have no hit, and none can have more than 2,000.
	if hits < 1000 {
		t.Errorf("%d hits", hits)
	}
}
