package store

import (
	"context"
	"sync"
	"time"
)

const (
	// longestRun is how long background writes may follow one another on SQLite.
	longestRun = time.Second
	// restTime is longer than the 100 ms after which another process tries SQLite's lock again.
	restTime = 120 * time.Millisecond
)

// backgroundRun is the background writes since the last rest.
type backgroundRun struct {
	mu            sync.Mutex
	began, latest time.Time
}

// giveWay precedes each write of uses or attempts. SQLite has one lock and no queue for it, so writes that
// followed one another without end would keep it from a revocation in another process.
func (s *database) giveWay(ctx context.Context) error {
	if s.dialect != sqlite {
		return nil
	}
	run := &s.background
	run.mu.Lock()
	defer run.mu.Unlock()
	if time.Since(run.latest) > longestRun {
		run.began = time.Now()
	}
	if time.Since(run.began) > longestRun {
		select {
		case <-time.After(restTime):
		case <-ctx.Done():
			return ctx.Err()
		}
		run.began = time.Now()
	}
	run.latest = time.Now()
	return nil
}
