package verifier

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// longestAge is the last guard, against a change that leaves no trace in the log or the catalog.
	// Each entry's own limit lies between half of it and all of it, so that they do not end together.
	longestAge = 10 * time.Minute
	// retryPause is the time between tries to read a log that is of no use, or to prune one in vain.
	retryPause = 5 * time.Second
)

// watcher follows the change log, so that an entry can outlive the TTL. Requests set it going
// and never wait for it: without a timely answer they read their rows. An idle process asks nothing.
type watcher struct {
	source   model.ChangeLog
	changes  *changes
	ttl      time.Duration
	interval time.Duration
	now      func() time.Time
	log      *slog.Logger

	latest          atomic.Pointer[answer]
	asking, pruning atomic.Bool
	pruneFailed     atomic.Bool

	mu      sync.Mutex // orders the start of work with close
	ctx     context.Context
	cancel  context.CancelFunc
	working sync.WaitGroup
}

// answer is what the log has told so far.
type answer struct {
	// If sound, every change from the stamp since up to the time asOf has been marked.
	sound bool
	since uint64
	asOf  time.Time

	tried time.Time
	pause time.Duration // until the next try
}

func startWatcher(source model.ChangeLog, c *changes, ttl time.Duration, now func() time.Time, log *slog.Logger) *watcher {
	w := &watcher{source: source, changes: c, ttl: ttl, interval: min(max(ttl/2, 10*time.Millisecond), time.Second), now: now, log: log}
	w.ctx, w.cancel = context.WithCancel(context.Background())
	w.latest.Store(&answer{})
	w.ask()
	return w
}

// vouches reports whether the log would have told of a change to e that is older than the TTL.
// A refusal is not vouched for, since a new row may lift it and those are not logged.
func (w *watcher) vouches(e *Entry, now time.Time) bool {
	if w == nil || e.err != nil || e.owner != nil {
		return false
	}
	a, age := w.latest.Load(), now.Sub(e.loaded)
	return a.sound && e.stamp >= a.since && now.Sub(a.asOf).Abs() < w.ttl &&
		age.Abs() < longestAge-time.Duration(e.shards[1])*(longestAge/2/shards)
}

// nudge asks the log in the background, if that is due.
func (w *watcher) nudge(now time.Time) {
	if w == nil {
		return
	}
	if a := w.latest.Load(); now.Sub(a.tried).Abs() >= a.pause {
		w.start(&w.asking, w.ask)
	}
}

// start runs work unless it is running.
func (w *watcher) start(running *atomic.Bool, work func()) {
	if running.Load() || running.Swap(true) {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.ctx.Err() == nil {
		w.working.Go(func() {
			defer running.Store(false)
			work()
		})
	}
}

func (w *watcher) ask() {
	ctx, cancel := context.WithTimeout(w.ctx, model.Timeout)
	defer cancel()
	next := *w.latest.Load()
	first := next.pause == 0
	next.tried, next.pause = w.now(), w.interval
	news, err := w.source.Next(ctx)
	switch {
	case err == nil:
		for _, id := range news.Tokens {
			w.changes.mark(w.changes.ofToken(id))
		}
		for _, id := range news.Users {
			w.changes.mark(w.changes.ofUser(id))
		}
		if news.Lost || !next.sound {
			next.since = w.changes.tick()
		}
		next.sound, next.asOf = true, next.tried
	case errors.Is(err, model.ErrNoChangeLog):
		if !news.NeedsPruning {
			next.pause = retryPause
		}
		const message = "buckler: each token in use is read once per tokens.cache_ttl"
		if next.sound {
			w.log.Warn(message, "cause", err)
		} else if first {
			w.log.Info(message, "cause", err)
		}
		next.sound = false
	} // After any other error the last answer grows old, and requests report the outage.
	w.latest.Store(&next)
	if news.NeedsPruning {
		w.start(&w.pruning, w.prune)
	}
}

func (w *watcher) prune() {
	err := w.source.Prune(w.ctx)
	if again := w.pruneFailed.Swap(err != nil); err == nil || w.ctx.Err() != nil {
		return
	} else if !again {
		w.log.Warn("buckler: cannot prune the change log", "error", err)
	}
	select {
	case <-time.After(retryPause):
	case <-w.ctx.Done():
	}
}

func (w *watcher) close() {
	if w == nil {
		return
	}
	w.mu.Lock()
	w.cancel()
	w.mu.Unlock()
	w.working.Wait()
}
