package verifier

import (
	"cmp"
	"context"
	"errors"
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
	// minUses is the least bound on the tokens whose uses are held in memory.
	minUses = 100_000
	// usageBatch is how many tokens one statement writes, so that a failure leaves none of them counted.
	usageBatch = 500

	// At Close, rows that are locked get closeTries tries, closePause apart.
	closeTries = 20
	closePause = 50 * time.Millisecond
)

// usage writes uses behind requests, at most once an interval for each token.
type usage struct {
	rows     model.Tokens
	lifetime time.Duration
	interval int64 // seconds
	bound    int   // on uses. At it, a request waits for the writer
	now      func() time.Time
	log      *slog.Logger

	mu      sync.Mutex // taken before that of a use
	uses    map[int64]*use
	room    sync.Cond // told of each batch
	failing bool      // the last batch failed
	locked  int       // how many rows the last flush had to leave out
	closed  bool
	dropped int

	flushing sync.Mutex
	writer   *batch.Loop
}

func startUsage(rows model.Tokens, lifetime time.Duration, bound int, now func() time.Time, log *slog.Logger) *usage {
	u := &usage{rows: rows, lifetime: lifetime, bound: bound, now: now, log: log, uses: map[int64]*use{}}
	u.interval = int64(min(time.Minute, lifetime/10).Seconds())
	u.room.L = &u.mu
	u.writer = batch.StartLoop(usageTick, func() { _ = u.flush(context.Background(), false) }) // It logs its errors.
	return u
}

// of returns what is held of a token, which may be nothing.
func (u *usage) of(id int64) tally {
	u.mu.Lock()
	defer u.mu.Unlock()
	held := u.uses[id]
	if held == nil {
		return tally{}
	}
	held.mu.Lock()
	defer held.mu.Unlock()
	return held.tally
}

// add counts one request. The entry remembers its use, so that most requests share no lock with other tokens'.
func (u *usage) add(e *Entry, at int64, address string) {
	before, counted := e.use.Load().add(at, address)
	if !counted {
		before, counted = u.addFirst(e, at, address)
	}
	if !counted || at <= before.at {
		return
	}
	// Other processes see only the database, where the token may be about to lapse.
	lapsesAt := model.LapsesAt(max(before.stored, e.Token.idleSince()), u.lifetime)
	if lapsesAt.Sub(time.Unix(at, 0)) <= 3*usageTick {
		u.writer.Wake()
	}
}

// addFirst counts a request whose entry has no use, or one that was forgotten.
func (u *usage) addFirst(e *Entry, at int64, address string) (before tally, counted bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	held := u.uses[e.Token.ID]
	if held == nil {
		held = u.hold(&e.Token)
	}
	if held == nil {
		u.dropped++
		return tally{}, false
	}
	e.use.Store(held)
	return held.add(at, address)
}

// hold makes room for a token's uses, and may wait for the writer. It returns nil if no room is to be expected.
func (u *usage) hold(token *Token) *use {
	for len(u.uses) >= u.bound {
		mostlyLocked := u.locked > u.bound/2
		if u.failing || u.closed || mostlyLocked {
			return nil
		}
		u.writer.Wake()
		u.room.Wait()
		if held := u.uses[token.ID]; held != nil {
			return held
		}
	}
	held := &use{userID: token.UserID, tally: tally{stored: token.lastUsed.time().Unix()}}
	u.uses[token.ID] = held
	return held
}

// crowded is when uses are written without waiting for their interval, and forgotten once written.
func (u *usage) crowded() bool { return len(u.uses) >= u.bound-u.bound/4 }

// flush writes the uses that are due, or all of them. Those whose row is locked stay for the next time.
func (u *usage) flush(ctx context.Context, all bool) error {
	u.flushing.Lock()
	defer u.flushing.Unlock()
	locked := 0
	for uses := range slices.Chunk(u.collect(all), usageBatch) {
		written, err := u.write(ctx, uses)
		u.settle(written, err)
		if err != nil {
			return fmt.Errorf("writing last_used_at: %w", err)
		}
		locked += len(uses) - len(written)
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.locked = locked
	u.room.Broadcast()
	return nil
}

// write returns the uses that the database has taken.
func (u *usage) write(ctx context.Context, uses []model.Use) ([]model.Use, error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	err := u.rows.Touch(ctx, uses)
	if locked, ok := errors.AsType[*model.LockedError](err); ok {
		return slices.DeleteFunc(uses, func(use model.Use) bool { return slices.Contains(locked.IDs, use.ID) }), nil
	}
	if err != nil {
		return nil, err
	}
	return uses, nil
}

// collect returns what is to be written. It forgets a token that has had no request for an interval after a write.
func (u *usage) collect(all bool) []model.Use {
	now := u.now().Unix()
	var due []model.Use
	u.mu.Lock()
	crowded := u.crowded()
	visited := 0
	for id, held := range u.uses {
		held.mu.Lock()
		// A stored use may also lie far ahead, by another server's clock.
		paced := !crowded && max(now-held.stored, held.stored-now) < u.interval
		unwritten := held.count > 0
		switch {
		case unwritten && (all || !paced):
			due = append(due, model.Use{
				ID: id, UserID: held.userID, At: held.at, Count: held.count, Address: held.address,
			})
		case !unwritten && !paced:
			u.forget(id, held)
		}
		held.mu.Unlock()
		visited++
		if visited%usageBatch == 0 { // Requests get their turn.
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

// settle notes the outcome of one batch.
func (u *usage) settle(written []model.Use, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	defer u.room.Broadcast()
	if err != nil && !u.failing {
		u.log.Error("buckler: cannot write last_used_at; trying again every second", "error", err)
	}
	u.failing = err != nil
	if u.dropped > 0 && len(written) > 0 {
		u.log.Warn("buckler: uses of tokens were dropped while the database was down or locked", "dropped", u.dropped)
		u.dropped = 0
	}
	crowded := u.crowded()
	for _, one := range written {
		held := u.uses[one.ID]
		held.mu.Lock()
		held.count -= one.Count
		held.stored = one.At
		if held.count == 0 {
			held.address = ""
		}
		if held.count == 0 && crowded {
			u.forget(one.ID, held)
		}
		held.mu.Unlock()
	}
}

// forget drops a use that has nothing to write. The caller holds both locks.
func (u *usage) forget(id int64, held *use) {
	held.count = forgotten
	delete(u.uses, id)
}

// close tries locked rows again for a while: servers that stop together write the same rows at the same moment.
func (u *usage) close() error {
	u.writer.Stop()
	u.mu.Lock()
	u.closed = true
	u.mu.Unlock()
	for try := 1; ; try++ {
		if err := u.flush(context.Background(), true); err != nil {
			return err
		}
		u.mu.Lock()
		locked := u.locked
		u.mu.Unlock()
		if locked == 0 {
			return nil
		}
		if try == closeTries {
			u.log.Warn("buckler: the last uses of tokens were dropped because their rows stay locked", "tokens", locked)
			return nil
		}
		time.Sleep(closePause)
	}
}
