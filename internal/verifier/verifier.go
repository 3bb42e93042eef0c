// Package verifier finds the token behind a key and says whether it may be used
// now. It holds the cache of opened tokens and writes uses behind the request.
package verifier

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/batch"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

// minFresh is how long a request trusts what it loaded itself, when the cache's TTL is shorter.
const minFresh = time.Second

var (
	// ErrExpired reports a token that has lapsed or is past its date.
	ErrExpired = errors.New("the token has expired")
	// ErrBroken reports a row whose secret or scopes cannot be read.
	ErrBroken = errors.New("a stored token cannot be used")

	errClosed = errors.New("buckler is closed")
)

// CheckOwner returns model.ErrOwnerBlocked, model.ErrOwnerInactive, or another error if it cannot tell.
type CheckOwner func(ctx context.Context, userID string) error

// Verifier is safe for concurrent use.
type Verifier struct {
	rows     model.Tokens
	ring     *crypto.Keyring
	rules    model.TokenRules
	askOwner CheckOwner // the application's, or nil
	now      func() time.Time

	changes changes
	lookups *batch.Batcher[*lookup]
	cache   *cache   // nil when the TTL is 0
	watcher *watcher // nil without a cache, and on Shield's tables
	usage   *usage
	closed  atomic.Bool
}

// New starts work in the background, which Close stops. The store's own check of owners precedes extra, which may be nil.
func New(rows model.Tokens, ring *crypto.Keyring, rules model.TokenRules, extra CheckOwner, now func() time.Time, log *slog.Logger) *Verifier {
	v := &Verifier{rows: rows, ring: ring, rules: rules, askOwner: extra, now: now}
	v.lookups = batch.New(model.MaxLookup, patience, v.lookUp)
	v.changes.init()
	size := cmp.Or(rules.CacheSize, model.DefaultCacheSize)
	if rules.CacheTTL > 0 {
		v.cache = newCache(size)
		if source := rows.Changes(); source != nil {
			v.watcher = startWatcher(source, &v.changes, rules.CacheTTL, now, log)
		}
	}
	v.usage = startUsage(rows, rules.UnusedLifetime, max(minUses, 2*size), now, log)
	return v
}

// Find returns the opened token, model.ErrNotFound, ErrBroken, or another error if the
// database is unavailable. It reports whether the answer came from memory.
func (v *Verifier) Find(ctx context.Context, key string, now time.Time) (entry *Entry, cached bool, err error) {
	if v.cache != nil {
		v.watcher.nudge(now)
		entry = v.cache.get(key)
	}
	switch {
	case entry != nil && v.fresh(entry, now, v.rules.CacheTTL):
		cached = true
	case entry != nil && v.askOwner != nil && v.watcher.vouches(entry, now) && !v.changes.outdate(entry):
		entry, err = v.askAgain(ctx, entry)
		// The call that it shared may have begun too long ago.
		if cached = err != nil || now.Sub(entry.asked) < v.rules.CacheTTL; cached {
			break
		}
		fallthrough
	default:
		entry, err = v.loadShared(ctx, key, entry, now.Add(-v.rules.CacheTTL))
	}
	if err == nil && entry.err != nil {
		return nil, cached, entry.err
	}
	return entry, cached, err
}

// fresh reports whether e misses no change that is older than ttl: it is that young, or the change log vouches
// for it. The log knows nothing of the application's owners. A clock that is set back ends an entry too.
func (v *Verifier) fresh(e *Entry, now time.Time, ttl time.Duration) bool {
	current := now.Sub(e.loaded).Abs() < ttl || v.watcher.vouches(e, now) && (v.askOwner == nil || now.Sub(e.asked).Abs() < ttl)
	return current && !v.changes.outdate(e) // last, since the watcher marks changes before it vouches
}

// Admit is the last word on a token whose signature was right. It returns ErrExpired or
// an owner's error, or what Find does: the body may have taken long enough for a revocation.
func (v *Verifier) Admit(ctx context.Context, e *Entry, now time.Time) (*Entry, error) {
	ttl := max(v.rules.CacheTTL, minFresh)
	lapse := v.lapse(e, now)
	// Another process may have used the token since the loading, which the change log does not tell.
	if !v.fresh(e, now, ttl) || !now.Before(lapse) && (e.loaded.Before(lapse) || now.Sub(e.loaded) >= ttl) {
		again, err := v.loadShared(ctx, e.Token.Key, e, now)
		if err == nil {
			err = again.err
		}
		if err == nil && (again.Token.ID != e.Token.ID || !again.signsLike(e)) {
			err = model.ErrNotFound // another row or another secret took the key, and signed nothing
		}
		if err != nil {
			return e, err
		}
		e, lapse = again, v.lapse(again, now)
	}
	if e.Token.Expired(now) || !now.Before(lapse) {
		return e, ErrExpired
	}
	return e, e.owner
}

// lapse looks among the unwritten uses only when the token would otherwise be refused.
func (v *Verifier) lapse(e *Entry, now time.Time) time.Time {
	at := model.LapsesAt(max(e.Token.IdleSince(), e.used.Load()), v.rules.UnusedLifetime)
	if !now.Before(at) {
		if used := v.usage.last(e.Token.ID); used > e.Token.IdleSince() {
			return model.LapsesAt(max(used, e.used.Load()), v.rules.UnusedLifetime)
		}
	}
	return at
}

// Used notes an accepted request. It does work once a second for each token.
func (v *Verifier) Used(e *Entry, now time.Time) {
	second := now.Unix()
	if before := e.used.Load(); before < second {
		e.used.CompareAndSwap(before, second)
		v.usage.add(&e.Token, second)
	}
}

// Describe returns a row's token with any use that is not written yet.
func (v *Verifier) Describe(row model.Identity) model.Token {
	token, _ := tokenrow.Read(row) // a broken row is still listed, so that it can be revoked
	if used := v.usage.last(row.ID); used > 0 && used > token.LastUsedAt.Unix() {
		token.LastUsedAt = time.Unix(used, 0).UTC()
	}
	return token
}

// Forget makes this process read a user's tokens again. Call it after the change is committed.
func (v *Verifier) Forget(userID string) { v.changes.mark(v.changes.ofUser(userID)) }

// ForgetAll is Forget for every user.
func (v *Verifier) ForgetAll() { v.changes.mark(everyone) }

// Flush writes every use that is waiting.
func (v *Verifier) Flush(ctx context.Context) error { return v.usage.flush(ctx, true) }

// Close refuses further requests, and writes what is waiting.
func (v *Verifier) Close() error {
	v.closed.Store(true)
	v.ForgetAll()
	v.watcher.close()
	return v.usage.close()
}
