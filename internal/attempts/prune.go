package attempts

import (
	"context"
	"log/slog"
	"time"
)

const (
	// pruneEvery is the usual rest between two rounds of pruning.
	pruneEvery = time.Minute
	// A round that takes long is followed by restFactor times as long a rest, up to longestRest.
	restFactor  = 20
	longestRest = time.Hour
)

// Prune deletes what is older than a time, in small batches. Several servers may call it at once.
type Prune func(ctx context.Context, before time.Time) error

// Pruner deletes old rows in the background.
type Pruner struct {
	keep time.Duration
	jobs map[string]Prune
	now  func() time.Time
	log  *slog.Logger

	failing map[string]bool
	cancel  context.CancelFunc
	done    chan struct{}
}

// StartPruner runs each job now and then again and again, on what is older than keep, until Close.
// A job's name, such as "attempts", stands in the log.
func StartPruner(keep time.Duration, jobs map[string]Prune, now func() time.Time, log *slog.Logger) *Pruner {
	ctx, cancel := context.WithCancel(context.Background())
	p := &Pruner{
		keep: keep, jobs: jobs, now: now, log: log,
		failing: map[string]bool{}, cancel: cancel, done: make(chan struct{}),
	}
	go p.run(ctx)
	return p
}

func (p *Pruner) run(ctx context.Context) {
	defer close(p.done)
	for {
		began := time.Now()
		p.round(ctx)
		rest := max(min(pruneEvery, p.keep), restFactor*time.Since(began))
		select {
		case <-time.After(min(rest, longestRest)):
		case <-ctx.Done():
			return
		}
	}
}

// round runs every job, whatever becomes of the others. It logs only the first of a job's failures in a row.
func (p *Pruner) round(ctx context.Context) {
	for name, prune := range p.jobs {
		err := prune(ctx, p.now().Add(-p.keep))
		if ctx.Err() != nil {
			return
		}
		if err != nil && !p.failing[name] {
			p.log.Warn("buckler: cannot delete old "+name+" for attempts.keep; trying again later", "error", err)
		}
		p.failing[name] = err != nil
	}
}

// Close interrupts a round that is under way, and waits for it.
func (p *Pruner) Close() error {
	p.cancel()
	<-p.done
	return nil
}
