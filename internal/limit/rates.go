package limit

import (
	"context"
	"hash/maphash"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/internal/units"
)

const (
	rateShards = 64
	// minSweep is how many windows a shard holds before it looks for ended ones.
	minSweep = 64
	// retryShared is how often one request finds out whether a Shared that failed is back.
	retryShared = time.Second
)

// Usage is what is left of a token's rate after a request.
type Usage struct {
	Over      bool          // the request is refused, and was not counted
	Available int           // further requests in this window
	Left      time.Duration // until the window ends
}

// Shared counts the rates of tokens for all servers.
type Shared interface {
	// Take counts one request of a token, unless it is over the rate.
	Take(ctx context.Context, key string, rate units.Rate) (Usage, error)
}

// Rates counts each token's requests in a window that opens with the first of them.
//
// Unlike Memory it is exact for any number of keys, because only a live token has one:
// it holds at most twice as many windows as were open at one time, or 4,096.
type Rates struct {
	shared  Shared
	now     func() time.Time
	log     *slog.Logger
	started time.Time
	failed  atomic.Pointer[time.Time] // when shared was last tried, while it is down
	seed    maphash.Seed
	shards  [rateShards]rateShard
}

type rateShard struct {
	mu      sync.Mutex
	windows map[string]*window
	sweepAt int
	_       [40]byte // a cache line for each lock
}

type window struct {
	tally
	length time.Duration
}

// NewRates returns rates with nothing counted. With a nil shared, this server counts alone.
func NewRates(shared Shared, now func() time.Time, log *slog.Logger) *Rates {
	return &Rates{shared: shared, now: now, log: log, started: now(), seed: maphash.MakeSeed()}
}

// Take counts one request, unless it is over the rate. While the shared count is down, this server counts alone.
func (r *Rates) Take(ctx context.Context, key string, rate units.Rate, now time.Time) Usage {
	if r.shared == nil || !r.worthTrying(now) {
		return r.takeAlone(key, rate, now)
	}
	usage, err := r.shared.Take(ctx, key, rate)
	if err == nil {
		r.follow(key, rate, usage)
		return usage
	}
	failedAt := r.now() // The failure may have been slow.
	if r.failed.CompareAndSwap(nil, &failedAt) {
		r.log.WarnContext(ctx, "buckler: this server counts the rates of tokens alone until Redis answers",
			"error", err)
	}
	return r.takeAlone(key, rate, failedAt)
}

func (r *Rates) takeAlone(key string, rate units.Rate, now time.Time) Usage {
	since := now.Sub(r.started)
	shard, w := r.lock(key, rate.Window, since)
	defer shard.mu.Unlock()
	if w.count >= rate.Requests {
		return Usage{Over: true, Left: w.end - since}
	}
	w.count++
	return Usage{Available: rate.Requests - w.count, Left: w.end - since}
}

// worthTrying keeps a shared count that hangs from holding up every request.
func (r *Rates) worthTrying(now time.Time) bool {
	failed := r.failed.Load()
	if failed == nil {
		return true
	}
	if now.Sub(*failed).Abs() < retryShared {
		return false
	}
	return r.failed.CompareAndSwap(failed, new(now))
}

// follow notes the shared count, so that an outage starts from it and gives no token a new share.
func (r *Rates) follow(key string, rate units.Rate, usage Usage) {
	if r.failed.Load() != nil {
		r.failed.Store(nil)
	}
	since := r.now().Sub(r.started)
	shard, w := r.lock(key, rate.Window, since)
	defer shard.mu.Unlock()
	if count := rate.Requests - usage.Available; count > w.count {
		w.tally = tally{count, since + usage.Left}
	}
}

// lock returns a key's open window, with its shard locked.
func (r *Rates) lock(key string, length, now time.Duration) (*rateShard, *window) {
	shard := &r.shards[maphash.String(r.seed, key)%rateShards]
	shard.mu.Lock()
	w := shard.windows[key]
	if w == nil {
		w = shard.add(key, now)
	}
	if now >= w.end || w.length != length {
		*w = window{tally{end: now + length}, length}
	}
	return shard, w
}

func (s *rateShard) add(key string, now time.Duration) *window {
	if s.windows == nil {
		s.windows = map[string]*window{}
	}
	if len(s.windows) >= s.sweepAt {
		maps.DeleteFunc(s.windows, func(_ string, w *window) bool { return now >= w.end })
		s.sweepAt = max(minSweep, 2*len(s.windows))
	}
	w := new(window)
	s.windows[key] = w
	return w
}
