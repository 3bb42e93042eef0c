// Package attempts writes the attempt log behind requests, keeps credentials out of it, and prunes it.
package attempts

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/buckler-auth/buckler/internal/batch"
	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// Capacity is how many attempts wait in memory, those being written included.
	Capacity = 8192
	// batchSize is how many attempts one transaction writes.
	batchSize = 2048
	// delay is how long an attempt waits for others to join it, and a failed write for its next try.
	delay = 200 * time.Millisecond
	// reportEvery is how often dropped attempts are logged while writes go on failing.
	reportEvery = 10 * time.Second
)

// Write stores all the attempts or none. Its error is a model.ErrBadRow if one of them is to blame.
type Write func(ctx context.Context, attempts []model.Attempt) error

// Queue writes attempts in batches. When it is full it makes callers wait, unless
// writes have been failing for model.Timeout: then it drops and counts. It
// also drops and counts a row that the database refuses.
type Queue struct {
	write Write
	log   *slog.Logger

	mu       sync.Mutex
	room     sync.Cond
	waiting  []model.Attempt
	down     bool
	closed   bool
	dropped  uint64
	reported uint64
	rowError error // why a row was dropped since the last report

	writing    sync.Mutex
	batch      []model.Attempt
	failedAt   time.Time // when the first of an unbroken run of failed writes began
	reportedAt time.Time

	writer *batch.Loop
}

// Start returns a queue whose writer runs until Close.
func Start(write Write, log *slog.Logger) *Queue {
	q := &Queue{write: write, log: log}
	q.room.L = &q.mu
	q.writer = batch.StartLoop(delay, func() { _ = q.Flush(context.Background()) }) // Flush logs
	return q
}

// Add queues an attempt.
func (q *Queue) Add(attempt model.Attempt) {
	attempt.Identifier = clip(attempt.Identifier)
	attempt.UserAgent = clip(attempt.UserAgent)
	attempt.Address = clip(attempt.Address)
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) >= Capacity && !q.down && !q.closed {
		q.room.Wait()
	}
	if len(q.waiting) >= Capacity || q.closed {
		q.dropped++
		return
	}
	q.waiting = append(q.waiting, attempt)
	if len(q.waiting) == batchSize {
		q.writer.Wake()
	}
}

// Counts returns how many attempts wait, and how many were dropped so far.
func (q *Queue) Counts() (queued int, dropped uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.waiting), q.dropped
}

// Flush writes the attempts that were queued before the call.
func (q *Queue) Flush(ctx context.Context) error {
	q.writing.Lock()
	defer q.writing.Unlock()
	left, _ := q.Counts()
	for left > 0 {
		q.mu.Lock()
		q.batch = append(q.batch[:0], q.waiting[:min(len(q.waiting), batchSize)]...)
		q.mu.Unlock()
		if err := q.writeBatch(ctx); err != nil {
			return fmt.Errorf("writing attempts: %w", err)
		}
		left -= len(q.batch)
	}
	return nil
}

// writeBatch times outages by the real clock, since it is real callers who wait.
func (q *Queue) writeBatch(ctx context.Context) error {
	began := time.Now()
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	split := splitWrite{write: q.write, until: began.Add(splitTime)}
	err := split.run(ctx, q.batch)

	q.mu.Lock()
	defer q.mu.Unlock()
	defer q.room.Broadcast()
	q.waiting = slices.Delete(q.waiting, 0, split.done)
	if split.bad > 0 {
		q.dropped += uint64(split.bad)
		q.rowError = split.rowError
	}
	if err == nil {
		q.failedAt = time.Time{}
	} else if q.failedAt.IsZero() {
		q.failedAt = began
		q.log.Error("buckler: cannot write attempts; keeping them and trying again", "error", err)
	}
	q.down = err != nil && time.Since(q.failedAt) >= model.Timeout
	recovered := err == nil && split.bad == 0
	if recovered || time.Since(q.reportedAt) > reportEvery {
		q.reportDropped()
	}
	return err
}

func (q *Queue) reportDropped() {
	if q.dropped == q.reported {
		return
	}
	log := q.log
	if q.rowError != nil {
		log = log.With("error", q.rowError)
	}
	log.Error("buckler: attempts were dropped because the database did not take them", "dropped", q.dropped-q.reported)
	q.reported = q.dropped
	q.reportedAt = time.Now()
	q.rowError = nil
}

// Close writes what is waiting, and drops it if the database does not take it in two tries.
func (q *Queue) Close() error {
	q.writer.Stop()
	_ = q.Flush(context.Background()) // lets in those who wait for room
	q.mu.Lock()
	q.closed = true
	q.room.Broadcast()
	q.mu.Unlock()
	err := q.Flush(context.Background())

	q.writing.Lock()
	defer q.writing.Unlock()
	q.mu.Lock()
	defer q.mu.Unlock()
	q.dropped += uint64(len(q.waiting))
	q.waiting = nil
	q.reportDropped()
	return err
}
