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

// Job deletes one kind of old rows.
type Job struct {
	Name string // in the log, such as "attempts"
	// Prune deletes what is older than a time, in small batches. Several servers may call it at once.
	Prune func(ctx context.Context, before time.Time) error
	// Every is the least time between two calls, for a job that is too costly for each round. A shorter keep wins.
	Every time.Duration

	ran     time.Time
	failing bool
}

// Pruner deletes old rows in the background.
type Pruner struct {
	keep time.Duration
	jobs []Job
	now  func() time.Time
	log  *slog.Logger

	cancel context.CancelFunc
	done   chan struct{}
}

// StartPruner runs each job now and then again and again, on what is older than keep, until Close.
func StartPruner(keep time.Duration, now func() time.Time, log *slog.Logger, jobs ...Job) *Pruner {
	ctx, cancel := context.WithCancel(context.Background())
	p := &Pruner{keep: keep, jobs: jobs, now: now, log: log, cancel: cancel, done: make(chan struct{})}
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

// round runs each job that is due, whatever becomes of the others. It logs only the first of a job's failures in a row.
func (p *Pruner) round(ctx context.Context) {
	for i := range p.jobs {
		job := &p.jobs[i]
		if time.Since(job.ran) < min(job.Every, p.keep) {
			continue
		}
		job.ran = time.Now()
		err := job.Prune(ctx, p.now().Add(-p.keep))
		if ctx.Err() != nil {
			return
		}
		if err != nil && !job.failing {
			p.log.Warn("buckler: cannot delete old "+job.Name+" for attempts.keep; trying again later", "error", err)
		}
		job.failing = err != nil
	}
}

// Close interrupts a round that is under way, and waits for it.
func (p *Pruner) Close() error {
	p.cancel()
	<-p.done
	return nil
}
