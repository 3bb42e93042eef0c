package verifier

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/buckler-auth/buckler/internal/batch"
	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// usageTick is how often the writer looks for uses that are due.
	usageTick = time.Second
	// minUses is the least bound on the tokens whose last use is held in memory.
	minUses = 100_000
	// usageBatch is how many uses are written within one timeout.
	usageBatch = 2000
)

// use is a token's latest accepted request, and the latest that the database is known to hold.
type use struct {
	userID     string
	at, stored int64
}

// usage writes last_used_at behind requests, at most once an interval for each token.
type usage struct {
	rows     model.Tokens
	lifetime time.Duration
	interval int64 // seconds
	bound    int   // on uses. At it, a request waits for the writer
	now      func() time.Time
	log      *slog.Logger

	mu      sync.Mutex
	uses    map[int64]use
	room    sync.Cond // told of each batch
	failing bool
	closed  bool
	dropped int

	flushing sync.Mutex
	writer   *batch.Loop
}

func startUsage(rows model.Tokens, lifetime time.Duration, bound int, now func() time.Time, log *slog.Logger) *usage {
	u := &usage{
		rows: rows, lifetime: lifetime, interval: int64(min(time.Minute, lifetime/10).Seconds()), now: now, log: log,
		bound: bound, uses: map[int64]use{},
	}
	u.room.L = &u.mu
	u.writer = batch.StartLoop(usageTick, func() { _ = u.flush(context.Background(), false) }) // flush logs
	return u
}

func (u *usage) last(id int64) int64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.uses[id].at
}

func (u *usage) add(token *Token, at int64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	held, known := u.uses[token.ID]
	for !known && len(u.uses) >= u.bound {
		if u.failing || u.closed {
			u.dropped++
			return
		}
		u.writer.Wake()
		u.room.Wait()
		held, known = u.uses[token.ID]
	}
	held = use{userID: token.UserID, at: max(at, held.at), stored: max(held.stored, token.lastUsed.time().Unix())}
	u.uses[token.ID] = held
	// Other processes see only the database, where the token may be about to lapse.
	if model.LapsesAt(max(held.stored, token.idleSince()), u.lifetime).Sub(time.Unix(at, 0)) <= 3*usageTick {
		u.writer.Wake()
	}
}

// crowded is when uses are written without waiting for their interval, and forgotten once written.
func (u *usage) crowded() bool { return len(u.uses) >= u.bound-u.bound/4 }

// flush writes the uses that are due, or all of them.
func (u *usage) flush(ctx context.Context, all bool) error {
	u.flushing.Lock()
	defer u.flushing.Unlock()
	for batch := range slices.Chunk(u.collect(all), usageBatch) {
		ctx, cancel := context.WithTimeout(ctx, model.Timeout)
		err := u.rows.Touch(ctx, batch)
		cancel()
		if u.settle(batch, err); err != nil {
			return fmt.Errorf("writing last_used_at: %w", err)
		}
	}
	return nil
}

// collect returns what is to be written, and forgets what the database holds and need not be paced.
func (u *usage) collect(all bool) []model.Use {
	now := u.now().Unix()
	var due []model.Use
	u.mu.Lock()
	crowded, visited := u.crowded(), 0
	for id, held := range u.uses {
		waited := crowded || now >= held.stored+u.interval
		switch {
		case held.at > held.stored && (all || waited):
			due = append(due, model.Use{ID: id, UserID: held.userID, At: held.at})
		case held.at <= held.stored && waited:
			delete(u.uses, id)
		}
		if visited++; visited%usageBatch == 0 { // requests get their turn
			u.mu.Unlock()
			runtime.Gosched()
			u.mu.Lock()
		}
	}
	u.room.Broadcast()
	u.mu.Unlock()
	// Neighbours share the database's pages.
	slices.SortFunc(due, func(a, b model.Use) int { return cmp.Compare(a.ID, b.ID) })
	return due
}

func (u *usage) settle(batch []model.Use, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	defer u.room.Broadcast()
	if err != nil && !u.failing {
		u.log.Error("buckler: cannot write last_used_at; trying again every second", "error", err)
	}
	if u.failing = err != nil; u.failing {
		return
	}
	if u.dropped > 0 {
		u.log.Warn("buckler: uses of tokens were dropped while the database was down", "dropped", u.dropped)
		u.dropped = 0
	}
	crowded := u.crowded()
	for _, written := range batch {
		held := u.uses[written.ID]
		held.stored = max(held.stored, written.At)
		if u.uses[written.ID] = held; crowded && held.at <= held.stored {
			delete(u.uses, written.ID)
		}
	}
}

func (u *usage) close() error {
	u.writer.Stop()
	u.mu.Lock()
	u.closed = true
	u.mu.Unlock()
	return u.flush(context.Background(), true)
}
