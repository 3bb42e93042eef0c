package nonce

import (
	"context"
	"crypto/rand"
	"log/slog"
	"sync/atomic"
	"time"
)

// Capacity is how many entries a Memory or a MemoryLedger holds. One owner, or
// one purpose, gets at most half of the room that the others leave.
const Capacity = 1 << 20

const clockWarning = "buckler: this server's clock was set back to before its start. " +
	"Signatures are judged by the corrected clock, but some get 503 when it shows the same times again, " +
	"unless the server is restarted. Set the clock before the server starts, or set redis.url"

// Memory is the Store of a single process. When full it refuses rather than forgets.
type Memory struct {
	now     func() time.Time
	log     *slog.Logger
	started int64     // by now, in Unix seconds
	born    time.Time // for its monotonic reading, which no correction of the clock moves
	spent   *set

	// corrected is started by a clock that has since been set back, or 0.
	corrected atomic.Int64
}

// NewMemory returns an empty store. It refuses signatures created before the
// present second, since an earlier process may have accepted them.
func NewMemory(now func() time.Time) *Memory {
	return &Memory{
		now:     now,
		log:     slog.Default(),
		started: now().Unix(),
		born:    time.Now(),
		spent:   newSet(now, Capacity, 1),
	}
}

// WithLog makes a new store report a clock that was set back to log, and returns the store.
func (m *Memory) WithLog(log *slog.Logger) *Memory {
	m.log = log
	return m
}

// Spend implements Store.
func (m *Memory) Spend(_ context.Context, n Nonce) error {
	if n.Created.Unix() < m.started {
		if err := m.checkEarly(n.Created, n.Until); err != nil {
			return err
		}
	}
	return m.spent.add(n.Owner, n.Key, n.Value, n.Until)
}

// checkEarly judges a signature dated before the start. If the clock has been set back to before the
// start, the start moves with it. That admits less than a restart, the only other remedy, would.
func (m *Memory) checkEarly(created, until time.Time) error {
	if now := m.now(); now.Unix() < m.started {
		start := now.Add(-time.Since(m.born)).Unix()
		if m.corrected.Swap(start) == 0 {
			m.log.Warn(clockWarning, "by", time.Duration(m.started-start)*time.Second)
		}
	}
	start := m.corrected.Load()
	if start == 0 || created.Unix() < start {
		return ErrTooOld
	}
	// The signature was still good when an earlier process, on the same wrong clock, ended.
	if until.Unix() >= m.started {
		return ErrClock
	}
	return nil
}

// MemoryLedger is the Ledger of a single process: links signed by any other count as used.
type MemoryLedger struct {
	epoch string
	spent *set
}

// NewMemoryLedger returns an empty ledger with an epoch of its own.
func NewMemoryLedger(now func() time.Time) *MemoryLedger {
	// Links expire over weeks, so grouping them by the minute keeps the groups few.
	return &MemoryLedger{epoch: rand.Text(), spent: newSet(now, Capacity, 60)}
}

// Epoch implements Ledger.
func (l *MemoryLedger) Epoch(context.Context) (string, error) {
	return l.epoch, nil
}

// Used implements Ledger.
func (l *MemoryLedger) Used(_ context.Context, epoch, purpose, id string) (bool, error) {
	return epoch != l.epoch || l.spent.has(purpose, id), nil
}

// Use implements Ledger.
func (l *MemoryLedger) Use(_ context.Context, epoch, purpose, id string, until time.Time) error {
	if epoch != l.epoch {
		return ErrUsed
	}
	// A link has no owner: only the application signs one, so its purposes share the room.
	return l.spent.add(purpose, purpose, id, until)
}
