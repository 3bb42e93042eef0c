package verifier

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// countedRows sums the counts of the tokens that it takes.
type countedRows struct {
	model.Tokens
	mu          sync.Mutex
	counts      map[int64]int64
	lockedUntil time.Time // for every row
	calls       int
	failCall    int
}

func (c *countedRows) Touch(_ context.Context, uses []model.Use) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls++
	if c.calls == c.failCall {
		return errors.New("down")
	}
	if time.Now().Before(c.lockedUntil) {
		locked := &model.LockedError{}
		for _, use := range uses {
			locked.IDs = append(locked.IDs, use.ID)
		}
		return locked
	}
	for _, use := range uses {
		c.counts[use.ID] += use.Count
	}
	return nil
}

func counting(rows *countedRows, bound int) (u *usage, add func(id int64)) {
	rows.counts = map[int64]int64{}
	u = startUsage(rows, time.Hour, bound, time.Now, slog.New(slog.DiscardHandler))
	var entries sync.Map // as in the cache, an entry outlives the writing of its use
	return u, func(id int64) {
		e, _ := entries.LoadOrStore(id, entryOf(Token{ID: id, created: dateOf(time.Now()), lastUsed: noDate}))
		u.add(e.(*Entry), time.Now().Unix(), "192.0.2.1")
	}
}

func TestEachRequestIsCountedOnceThoughABatchFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const tokens = 3 * usageBatch
		rows := &countedRows{failCall: 2}
		u, add := counting(rows, minUses)
		var senders sync.WaitGroup
		for range 4 {
			senders.Go(func() {
				for range 5 {
					for id := range int64(tokens) {
						add(id)
					}
					time.Sleep(usageTick)
				}
			})
		}
		senders.Wait()
		testenv.Must(t, u.close())
		for id := range int64(tokens) {
			if rows.counts[id] != 20 {
				t.Fatalf("token %d has %d uses, want 20", id, rows.counts[id])
			}
		}
	})
}

func TestCloseWaitsASecondForALockedRow(t *testing.T) {
	for locked, want := range map[time.Duration]int64{500 * time.Millisecond: 1, time.Hour: 0} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			rows := &countedRows{lockedUntil: began.Add(locked)}
			u, add := counting(rows, minUses)
			add(1)
			if err := u.close(); err != nil || rows.counts[1] != want || time.Since(began) > time.Second {
				t.Errorf("locked for %v: %d uses and %v after %v", locked, rows.counts[1], err, time.Since(began))
			}
		})
	}
}

func TestLockedRowsNeverHoldUpRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		rows := &countedRows{lockedUntil: began.Add(time.Minute)}
		u, add := counting(rows, 100)
		for id := range int64(150) {
			add(id)
		}
		waited := time.Since(began)
		time.Sleep(2 * time.Minute)
		if err := u.close(); err != nil || waited != 0 || len(rows.counts) != 100 {
			t.Errorf("waited for %v, wrote %d tokens, and Close gave %v", waited, len(rows.counts), err)
		}
	})
}

func entryOf(token Token) *Entry { return &Entry{opened: opened{Token: token}} }

func TestAnEntryCountsAgainOnceItsUseWasForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rows := &countedRows{}
		u, add := counting(rows, minUses)
		add(1)
		time.Sleep(3 * time.Minute)
		forgot := u.of(1) == tally{}
		add(1)
		testenv.Must(t, u.close())
		if !forgot || rows.counts[1] != 2 {
			t.Errorf("forgotten: %v; %d uses, want 2", forgot, rows.counts[1])
		}
	})
}
