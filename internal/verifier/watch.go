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

	latest      atomic.Pointer[logState]
	polling     atomic.Bool
	pruning     atomic.Bool
	pruneFailed atomic.Bool

	mu      sync.Mutex // orders the start of work with close
	ctx     context.Context
	cancel  context.CancelFunc
	working sync.WaitGroup
}

// logState is what the log has told so far.
type logState struct {
	// If usable, every change from the stamp since up to the time asOf has been marked.
	usable bool
	since  uint64
	asOf   instant

	polled instant
	pause  time.Duration // until the next poll
}

func startWatcher(
	source model.ChangeLog, c *changes, ttl time.Duration, now func() time.Time, log *slog.Logger,
) *watcher {
	w := &watcher{source: source, changes: c, ttl: ttl, now: now, log: log}
	w.interval = min(max(ttl/2, 10*time.Millisecond), time.Second)
	if ttl == 0 {
		w.interval = time.Second
	}
	w.ctx, w.cancel = context.WithCancel(context.Background())
	w.latest.Store(&logState{})
	w.poll()
	return w
}

// covers reports whether any change to e that is older than the TTL has been marked in changes.
func (w *watcher) covers(e *Entry, now time.Time) bool {
	if w == nil {
		return false
	}
	// A refusal is never covered, since a new row may lift it and those are not logged.
	if e.refusal != nil {
		return false
	}
	state := w.latest.Load()
	followedSinceLoad := state.usable && e.stamp >= state.since
	polledLately := state.asOf.within(w.ttl, now)
	return followedSinceLoad && polledLately && e.loaded.within(ageLimit(e), now)
}

// ageLimit lies between half of longestAge and all of it, so that entries do not all end together.
func ageLimit(e *Entry) time.Duration {
	return longestAge - time.Duration(e.tokenShard)*(longestAge/2/shards)
}

// pollIfDue reads the log in the background, if the pause after the last poll is over.
func (w *watcher) pollIfDue(now time.Time) {
	if w == nil {
		return
	}
	state := w.latest.Load()
	if !state.polled.within(state.pause, now) {
		w.start(&w.polling, w.poll)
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

// poll reads the log, marks the changes that it names, and only then publishes the new state.
func (w *watcher) poll() {
	ctx, cancel := context.WithTimeout(w.ctx, model.Timeout)
	defer cancel()
	previous := w.latest.Load()
	next := *previous
	next.polled = instantOf(w.now())
	next.pause = w.interval
	news, err := w.source.Next(ctx)
	switch {
	case err == nil:
		w.mark(news)
		if news.Lost || !previous.usable {
			next.since = w.changes.tick() // The entries so far may have missed a change.
		}
		next.usable = true
		next.asOf = next.polled
	case errors.Is(err, model.ErrNoChangeLog):
		w.reportUnusable(previous, err)
		next.usable = false
		if !news.NeedsPruning {
			next.pause = retryPause
		}
	default:
		// The last state grows old and covers nothing, so requests read their rows and report the outage.
	}
	w.latest.Store(&next)
	if news.NeedsPruning {
		w.start(&w.pruning, w.prune)
	}
}

func (w *watcher) mark(news model.Changes) {
	for _, id := range news.Tokens {
		w.changes.mark(w.changes.ofToken(id))
	}
	for _, id := range news.Users {
		w.changes.mark(w.changes.ofUser(id))
	}
}

// reportUnusable logs once that the log is of no use: at the start, or when it stops working.
func (w *watcher) reportUnusable(previous *logState, cause error) {
	const message = "buckler: each token in use is read once per tokens.cache_ttl"
	if w.ttl == 0 {
		return // Each request reads its token anyway.
	}
	firstPoll := previous.pause == 0
	if previous.usable {
		w.log.Warn(message, "cause", cause)
	} else if firstPoll {
		w.log.Info(message, "cause", cause)
	}
}

// prune shortens the log. After a failure it lingers, which keeps the next try from starting.
func (w *watcher) prune() {
	err := w.source.Prune(w.ctx)
	failedBefore := w.pruneFailed.Swap(err != nil)
	if err == nil || w.ctx.Err() != nil {
		return
	}
	if !failedBefore {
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
