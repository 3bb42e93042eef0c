package nonce

import (
	"context"
	"crypto/rand"
	"time"
)

// Capacity is how many entries a Memory or a MemoryLedger holds. One key, or
// one purpose, gets at most half of the room that the others leave.
const Capacity = 1 << 20

// Memory is the Store of a single process. When full it refuses rather than forgets.
type Memory struct {
	started int64
	spent   *set
}

// NewMemory returns an empty store. It refuses signatures created before the
// present second, since an earlier process may have accepted them.
func NewMemory(now func() time.Time) *Memory {
	return &Memory{started: now().Unix(), spent: newSet(now, Capacity, 1)}
}

// Spend implements Store.
func (m *Memory) Spend(_ context.Context, key, nonce string, created, until time.Time) error {
	if created.Unix() < m.started {
		return ErrTooOld
	}
	return m.spent.add(key, nonce, until)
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
	return l.spent.add(purpose, id, until)
}
