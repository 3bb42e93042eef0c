package nonce

import (
	"errors"
	"runtime"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// The behaviour that memory shares with Redis is tested in package redisstore.

type clock struct{ time.Time }

func newClock() *clock           { return &clock{at(0)} }
func (c *clock) now() time.Time  { return c.Time }
func at(second int) time.Time    { return time.Unix(1_800_000_000+int64(second), 0) }
func (s *set) size() (total int) { return len(s.young.seen) + len(s.old.seen) }

// fill adds values until the owner is refused, and returns how many it added.
func fill(t *testing.T, s *set, owner string, until time.Time) int {
	t.Helper()
	for n := 0; ; n++ {
		if err := s.add(owner, owner, strconv.Itoa(n), until); errors.Is(err, ErrFull) {
			return n
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

func TestSpendOverTime(t *testing.T) {
	c := &clock{at(0).Add(700 * time.Millisecond)}
	m := NewMemory(c.now)
	for _, step := range []struct {
		name           string
		now            time.Time
		nonce          string
		created, until int
		want           error
	}{
		{"created before the start", at(1), "a", -1, 59, ErrTooOld},
		{"created in the second of the start", at(1), "a", 0, 60, nil},
		{"replayed at the last moment", at(60), "a", 0, 60, ErrUsed},
		{"replayed just after", at(60).Add(1), "a", 0, 60, ErrTooOld},
		{"replayed once forgotten", at(61), "a", 0, 60, ErrTooOld},
		{"replayed after the clock stepped back", at(30), "a", 0, 60, ErrClock},
		{"new after the clock stepped back", at(30), "b", 30, 90, nil},
		{"while the clock is far ahead", at(1e6), "c", 31, 91, ErrTooOld},
		{"replayed once the clock is mended", at(32), "b", 30, 90, ErrClock},
		{"new once the clock is mended", at(32), "d", 32, 92, nil},
	} {
		c.Time = step.now
		if err := m.Spend(t.Context(), Nonce{"1", "key", step.nonce, at(step.created), at(step.until)}); !errors.Is(err, step.want) {
			t.Errorf("%s: got %v, want %v", step.name, err, step.want)
		}
	}
}

func TestOneOwnerLeavesRoomAndNothingIsForgotten(t *testing.T) {
	s := newSet(newClock().now, 16, 1)
	for i, want := range []int{8, 4, 2, 1, 1, 0} {
		if got := fill(t, s, strconv.Itoa(i), at(60)); got != want {
			t.Errorf("owner %d added %d, want %d", i, got, want)
		}
	}
	if err := s.add("0", "0", "0", at(60)); !errors.Is(err, ErrUsed) {
		t.Errorf("replay into a full set: got %v", err)
	}
}

func TestAnOwnersKeysHaveOneShare(t *testing.T) {
	m := NewMemory(newClock().now)
	m.spent.capacity = 64
	spent := 0
	for key := range 100 {
		if m.Spend(t.Context(), Nonce{"greedy", strconv.Itoa(key), "nonce", at(0), at(60)}) == nil {
			spent++
		}
	}
	if spent != 32 {
		t.Errorf("100 keys of one owner took %d of 64 places, want 32", spent)
	}
	if err := m.Spend(t.Context(), Nonce{"other", "key", "nonce", at(0), at(60)}); err != nil {
		t.Errorf("another owner: %v", err)
	}
	if err := m.Spend(t.Context(), Nonce{"heir", "0", "nonce", at(0), at(60)}); !errors.Is(err, ErrUsed) {
		t.Errorf("a replay after the key changed its owner: got %v", err)
	}
}

func TestExpiredEntriesDoNotCountAgainstAnOwner(t *testing.T) {
	c := newClock()
	s := newSet(c.now, 4096, 1)
	fill(t, s, "a", at(10))
	fill(t, s, "b", at(10))
	fill(t, s, "c", at(99))
	c.Time = at(11)
	if err := s.add("a", "a", "new", at(99)); err != nil {
		t.Error(err)
	}
}

func TestMemoryIsReleasedInSteps(t *testing.T) {
	c := newClock()
	s := newSet(c.now, 20_000, 1)
	fill(t, s, "burst", at(10))
	spend := func(n int) {
		if err := s.add("steady", "steady", strconv.Itoa(n), c.Add(20*time.Second)); err != nil {
			t.Fatal(err)
		}
	}
	spend(0)
	c.Time = at(11)
	spend(1)
	if got := s.size(); got != 9938 {
		t.Errorf("%d entries after one step, want 9938", got)
	}
	for n := 2; n < 500; n++ {
		c.Time = c.Add(time.Second)
		spend(n)
	}
	if s.size() != 21 || max(s.young.peak, s.old.peak) > smallMap {
		t.Errorf("%d entries, want 21, in maps grown for %d and %d", s.size(), s.young.peak, s.old.peak)
	}
}

func TestNoValueIsAcceptedTwice(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		c := newClock()
		s := newSet(c.now, 32, rapid.SampledFrom([]int64{1, 60}).Draw(t, "grain"))
		accepted := map[[2]int]bool{}
		for range 100 {
			c.Time = c.Add(time.Duration(rapid.IntRange(-9000, 12_000).Draw(t, "step")) * time.Millisecond)
			owner, value := rapid.IntRange(0, 2).Draw(t, "owner"), rapid.IntRange(0, 30).Draw(t, "value")
			until := at(value * 7)
			if s.add(strconv.Itoa(owner), strconv.Itoa(owner), strconv.Itoa(value), until) != nil {
				continue
			}
			if accepted[[2]int{owner, value}] || c.After(until) || s.size() > 32 {
				t.Fatalf("accepted %d of owner %d at %v, holding %d", value, owner, c.Time, s.size())
			}
			accepted[[2]int{owner, value}] = true
		}
	})
}

func TestAnotherLedgerCountsEveryLinkAsUsed(t *testing.T) {
	ctx, c := t.Context(), newClock()
	epoch, _ := NewMemoryLedger(c.now).Epoch(ctx)
	restarted := NewMemoryLedger(c.now)
	if used, _ := restarted.Used(ctx, epoch, "download", "id"); !used {
		t.Error("Used is false")
	}
	if err := restarted.Use(ctx, epoch, "download", "id", at(60)); !errors.Is(err, ErrUsed) {
		t.Errorf("Use: got %v", err)
	}
}

// BenchmarkSpend runs at a steady 5,000 requests a second, so 300,000 nonces are held.
func BenchmarkSpend(b *testing.B) {
	c := newClock()
	m := NewMemory(c.now)
	nonces := make([]string, 400_000)
	for i := range nonces {
		nonces[i] = "nonce-of-usual-" + strconv.Itoa(1e6+i)
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		c.Time = c.Add(200 * time.Microsecond)
		if err := m.Spend(b.Context(), Nonce{"1", "e9c047518a47792b21bb1ee83324917e", nonces[i%len(nonces)], c.Time, c.Add(time.Minute)}); err != nil {
			b.Fatal(err)
		}
	}
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	b.ReportMetric(float64(stats.HeapAlloc)/float64(m.spent.size()), "heap-B/entry")
}

func TestAnOlderGenerationStillRefuses(t *testing.T) {
	s := newSet(newClock().now, 16, 1)
	testenv.Must(t, s.add("key", "key", "nonce", at(60)))
	s.old, s.young = s.young, generation{}
	if err := s.add("key", "key", "nonce", at(60)); !errors.Is(err, ErrUsed) || !s.has("key", "nonce") {
		t.Errorf("got %v", err)
	}
}

func TestAnOwnerIsForgottenWithItsLastEntry(t *testing.T) {
	c := newClock()
	s := newSet(c.now, 16, 1)
	testenv.Must(t, errors.Join(s.add("gone", "gone", "a", at(1)), s.add("stays", "stays", "a", at(60))))
	c.Time = at(2)
	testenv.Must(t, s.add("stays", "stays", "b", at(60)))
	if len(s.young.held) != 1 {
		t.Errorf("owners: %v", s.young.held)
	}
}
