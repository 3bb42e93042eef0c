package redisstore

import (
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// backend is what memory and Redis both provide.
type backend struct {
	nonce.Store
	nonce.Ledger
	limit.Counter
	limit.Reader
	clock *testenv.Clock
}

func eachBackend(t *testing.T, test func(*testing.T, backend)) {
	t.Run("memory", func(t *testing.T) {
		clock := testenv.NewClock()
		counter := limit.NewMemory(clock.Now)
		test(t, backend{nonce.NewMemory(clock.Now), nonce.NewMemoryLedger(clock.Now), counter, counter, clock})
	})
	t.Run("redis", func(t *testing.T) {
		clock := testenv.NewClock()
		c := openPrivate(t, testenv.RedisURL(t), clock.Now)
		test(t, backend{c, c, c, c, clock})
	})
}

func expect(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// inParallel runs call 100 times at once, and counts each result.
func inParallel[T comparable](call func() T) map[T]int {
	var (
		wg      sync.WaitGroup
		mu      sync.Mutex
		results = map[T]int{}
		start   = make(chan struct{})
	)
	for range 100 {
		wg.Go(func() {
			<-start
			result := call()
			mu.Lock()
			defer mu.Unlock()
			results[result]++
		})
	}
	close(start)
	wg.Wait()
	return results
}

func TestSpend(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		now := b.clock.Now()
		spend := func(key, value string) error {
			return b.Spend(t.Context(), nonce.Nonce{Owner: "1", Key: key, Value: value, Created: now, Until: now.Add(time.Minute)})
		}
		expect(t, "first", spend("ab", "c"), nil)
		expect(t, "second", spend("ab", "c"), nonce.ErrUsed)
		expect(t, "signed again later, under a new owner", b.Spend(t.Context(), nonce.Nonce{Owner: "2", Key: "ab", Value: "c", Created: now, Until: now.Add(time.Hour)}), nonce.ErrUsed)
		expect(t, "another key", spend("xy", "c"), nil)
		expect(t, "another nonce", spend("ab", "d"), nil)
		expect(t, "the same letters", spend("a", "bc"), nil)
		b.clock.Advance(time.Minute)
		expect(t, "at the last moment", spend("ab", "e"), nil)
		expect(t, "second at the last moment", spend("ab", "c"), nonce.ErrUsed)
		b.clock.Advance(1)
		expect(t, "too late", spend("ab", "f"), nonce.ErrTooOld)
	})
}

func TestLedger(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		ctx, until := t.Context(), b.clock.Now().Add(time.Hour)
		epoch, err := b.Epoch(ctx)
		testenv.Must(t, err)
		for _, step := range []struct {
			name, epoch, purpose, id string
			want                     error
		}{
			{"another epoch", rand.Text(), "download", "a", nonce.ErrUsed},
			{"no epoch", "", "download", "a", nonce.ErrUsed},
			{"first", epoch, "download", "a", nil},
			{"second", epoch, "download", "a", nonce.ErrUsed},
			{"another id", epoch, "download", "b", nil},
			{"another purpose", epoch, "invite", "a", nil},
			{"third", epoch, "download", "a", nonce.ErrUsed},
		} {
			used, err := b.Used(ctx, step.epoch, step.purpose, step.id)
			if err != nil || used != (step.want != nil) {
				t.Errorf("%s: Used returned %v, %v", step.name, used, err)
			}
			expect(t, step.name, b.Use(ctx, step.epoch, step.purpose, step.id, until), step.want)
		}
		b.clock.Advance(time.Hour + 1)
		expect(t, "too late", b.Use(ctx, epoch, "download", "c", until), nonce.ErrTooOld)
	})
}

func TestOneOfManyPasses(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		ctx, now := t.Context(), b.clock.Now()
		epochs := slices.Collect(maps.Keys(inParallel(func() string {
			epoch, _ := b.Epoch(ctx)
			return epoch
		})))
		if len(epochs) != 1 || epochs[0] == "" {
			t.Fatalf("epochs: %q", epochs)
		}
		for name, call := range map[string]func() error{
			"Spend": func() error {
				return b.Spend(ctx, nonce.Nonce{Key: "key", Value: "nonce", Created: now, Until: now.Add(time.Minute)})
			},
			"Use": func() error { return b.Use(ctx, epochs[0], "download", "id", now.Add(time.Minute)) },
		} {
			if got := inParallel(call); got[nil] != 1 || got[nonce.ErrUsed] != 99 {
				t.Errorf("%s: %v", name, got)
			}
		}
	})
}

func TestCounter(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		add := func(key string, window time.Duration) int {
			count, left, err := b.Add(t.Context(), key, window)
			if err != nil || left <= 0 || left > window {
				t.Errorf("Add returned %d, %v, %v", count, left, err)
			}
			return count
		}
		if counts := inParallel(func() int { return add("a", time.Hour) }); len(counts) != 100 || counts[1] != 1 || counts[100] != 1 {
			t.Errorf("parallel counts: %v", counts)
		}
		add("b", time.Hour)
		for key, want := range map[string]int{"a": 100, "b": 1, "c": 0} {
			if count, left, err := b.Count(t.Context(), key, time.Hour); count != want || (left > 0) != (want > 0) || err != nil {
				t.Errorf("Count(%q) returned %d, %v, %v", key, count, left, err)
			}
		}
		testenv.Must(t, b.Reset(t.Context(), "a"))
		testenv.Must(t, b.Reset(t.Context(), "never counted"))
		if a, b := add("a", time.Hour), add("b", time.Hour); a != 1 || b != 2 {
			t.Errorf("after resetting a: a is %d and b is %d, want 1 and 2", a, b)
		}
		add("short", 100*time.Millisecond)
		testenv.Eventually(t, "a window ends although events keep coming", func() bool {
			b.clock.Advance(10 * time.Millisecond)
			return add("short", 100*time.Millisecond) == 1
		})
	})
}
