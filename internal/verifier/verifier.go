package verifier

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/internal/batch"
	"github.com/buckler-auth/buckler/internal/keyring"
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
	ring     *keyring.Live
	rules    model.TokenRules
	askOwner CheckOwner // the application's, or nil
	now      func() time.Time

	changes    *changes
	lookups    *batch.Batcher[*lookup]
	attributes sharedAttributes
	cache      *cache   // nil when the TTL is 0
	watcher    *watcher // nil on Shield's tables. Without a cache it only prunes
	usage      *usage
	closed     atomic.Bool
}

// New starts work in the background, which Close stops.
// The store's own check of owners precedes askOwner, which may be nil.
func New(
	rows model.Tokens, ring *keyring.Live, rules model.TokenRules, askOwner CheckOwner,
	now func() time.Time, log *slog.Logger,
) *Verifier {
	v := &Verifier{rows: rows, ring: ring, rules: rules, askOwner: askOwner, now: now, changes: newChanges()}
	v.lookups = batch.New(model.MaxLookup, patience, v.lookUp)
	size := cmp.Or(rules.CacheSize, model.DefaultCacheSize)
	if rules.CacheTTL > 0 {
		v.cache = newCache(size)
	}
	if source := rows.Changes(); source != nil {
		v.watcher = startWatcher(source, v.changes, rules.CacheTTL, now, log)
	}
	v.usage = startUsage(rows, rules.UnusedLifetime, max(minUses, 2*size), now, log)
	return v
}

// Find returns the opened token, model.ErrNotFound, ErrBroken, or another error if the
// database is unavailable. It reports whether the answer needed no read of the token's row.
func (v *Verifier) Find(ctx context.Context, key string, now time.Time) (entry *Entry, cached bool, err error) {
	entry, cached, err = v.find(ctx, key, now)
	if err != nil {
		return nil, cached, err
	}
	if !entry.isOpen() {
		return nil, cached, entry.refusal
	}
	return entry, cached, nil
}

// find returns an entry that meets the invariant, by the cheapest way. A missing or broken row has an entry too.
func (v *Verifier) find(ctx context.Context, key string, now time.Time) (entry *Entry, cached bool, err error) {
	v.watcher.pollIfDue(now)
	if v.cache == nil {
		entry, err = v.load(ctx, key, nil)
		return entry, false, err
	}
	ttl := v.rules.CacheTTL
	entry = v.cache.get(key)
	if entry != nil && v.fresh(entry, now, ttl) {
		return entry, true, nil
	}
	if entry != nil && v.lacksOnlyOwnerCheck(entry, now) {
		entry, err = v.recheckOwner(ctx, entry)
		if err != nil {
			return nil, true, err
		}
		// The check is shared with other requests, and may have begun too long ago for this one.
		checkedInTime := entry.ownerChecked.age(now) < ttl
		if checkedInTime {
			return entry, true, nil
		}
	}
	entry, err = v.loadShared(ctx, key, entry, now.Add(-ttl))
	return entry, false, err
}

// fresh reports whether e meets the invariant for this ttl.
func (v *Verifier) fresh(e *Entry, now time.Time, ttl time.Duration) bool {
	readLately := e.loaded.within(ttl, now)
	if !readLately {
		if !v.watcher.covers(e, now) {
			return false
		}
		ownerCheckDue := v.askOwner != nil && !e.ownerChecked.within(ttl, now)
		if ownerCheckDue {
			return false
		}
	}
	// This comes last, since the watcher marks the changes up to a moment before it covers that moment.
	return !v.changes.affect(e)
}

// lacksOnlyOwnerCheck reports whether e would be fresh if the application were asked about its owner again.
func (v *Verifier) lacksOnlyOwnerCheck(e *Entry, now time.Time) bool {
	return v.askOwner != nil && v.watcher.covers(e, now) && !v.changes.affect(e)
}

// Admit is the last word on a token whose signature was right. It returns ErrExpired, model.ErrDisabled or an
// owner's error, or what Find does: the body may have taken long enough for a revocation. The entry is never nil.
func (v *Verifier) Admit(ctx context.Context, e *Entry, now time.Time) (*Entry, error) {
	ttl := max(v.rules.CacheTTL, minFresh)
	lapsesAt := v.lapsesAt(e, now)
	if !v.fresh(e, now, ttl) || lapseIsUnconfirmed(e, lapsesAt, now, ttl) {
		current, err := v.reload(ctx, e, now)
		if err != nil {
			return e, err
		}
		e = current
		lapsesAt = v.lapsesAt(e, now)
	}
	lapsed := !now.Before(lapsesAt)
	if lapsed || e.Token.expired(now) {
		return e, ErrExpired
	}
	if e.Token.disabled {
		return e, model.ErrDisabled
	}
	return e, e.refusal
}

// lapseIsUnconfirmed reports whether e has lapsed by a row that is too old to tell.
// Another process may have used the token since, and uses are not in the change log.
func lapseIsUnconfirmed(e *Entry, lapsesAt, now time.Time, ttl time.Duration) bool {
	if now.Before(lapsesAt) {
		return false
	}
	readBeforeLapse := e.loaded.age(now) > now.Sub(lapsesAt)
	readLongAgo := e.loaded.age(now) >= ttl
	return readBeforeLapse || readLongAgo
}

// reload reads the token of e as it is now.
func (v *Verifier) reload(ctx context.Context, e *Entry, now time.Time) (*Entry, error) {
	current, err := v.loadShared(ctx, e.Token.Key, e, now)
	if err != nil {
		return nil, err
	}
	if !current.isOpen() {
		return nil, current.refusal
	}
	// Another row or another secret may have taken the key, and it signed nothing.
	sameToken := current.Token.ID == e.Token.ID && current.signsLike(e)
	if !sameToken {
		return nil, model.ErrNotFound
	}
	return current, nil
}

// lapsesAt returns when e will have lain unused for too long.
// It looks among the unwritten uses, which takes a lock, only if the token would otherwise be refused.
func (v *Verifier) lapsesAt(e *Entry, now time.Time) time.Time {
	idleSince := max(e.Token.idleSince(), int64(e.used.Load()))
	at := model.LapsesAt(idleSince, v.rules.UnusedLifetime)
	if now.Before(at) {
		return at
	}
	return model.LapsesAt(max(idleSince, v.usage.of(e.Token.ID).at), v.rules.UnusedLifetime)
}

// Used counts an accepted request from an address.
func (v *Verifier) Used(e *Entry, now time.Time, address string) {
	second := now.Unix()
	if before := e.used.Load(); int64(before) < second {
		e.used.CompareAndSwap(before, uint32(second))
	}
	v.usage.add(e, second, address)
}

// Describe returns a row's token, with the uses that this process has not written yet.
func (v *Verifier) Describe(row model.Identity) model.Token {
	token, _ := tokenrow.Read(row) // A broken row is still listed, so that it can be revoked.
	token.Uses = row.Uses
	token.LastAddress = row.LastAddress
	held := v.usage.of(row.ID)
	isLatest := held.at > 0 && held.at >= row.LastUsed.Unix()
	if isLatest {
		token.LastUsedAt = time.Unix(held.at, 0).UTC()
	}
	if row.CountsUses && held.count > 0 {
		token.Uses += held.count
		if isLatest {
			token.LastAddress = cmp.Or(held.address, row.LastAddress)
		}
	}
	return token
}

// Forget makes this process read a user's tokens again. Call it after the change is committed.
func (v *Verifier) Forget(userID string) {
	v.changes.mark(v.changes.ofUser(userID))
	v.watcher.pollIfDue(v.now()) // A process that only changes tokens must prune the log too.
}

// ForgetAll is Forget for every user.
func (v *Verifier) ForgetAll() { v.changes.mark(everyone) }

// Flush writes every use that is waiting, but for those whose row is locked.
func (v *Verifier) Flush(ctx context.Context) error { return v.usage.flush(ctx, true) }

// Close refuses further requests, and writes what is waiting.
func (v *Verifier) Close() error {
	v.closed.Store(true)
	v.ForgetAll()
	v.watcher.close()
	return v.usage.close()
}
