package verifier

import (
	"context"
	"fmt"
	"hash/maphash"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

// patience is how long keys wait for the query before theirs, so that one slow connection holds up no others.
const patience = 10 * time.Millisecond

// lookup is one key's part in a query.
type lookup struct {
	key   string
	found *model.Found
}

// lookUp reads the keys that were waiting at the same moment, in one query.
func (v *Verifier) lookUp(ctx context.Context, lookups []*lookup) error {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	keys := make([]string, len(lookups))
	for i, l := range lookups {
		keys[i] = l.key
	}
	found, err := v.rows.Lookup(ctx, keys)
	if err != nil {
		return err
	}
	for i, l := range lookups {
		l.found = &found[i]
	}
	return nil
}

// load reads a token. A missing or broken one is an entry too, so that it can be remembered.
// The secret is opened only if the row differs from that of old, which may be nil.
func (v *Verifier) load(ctx context.Context, key string, old *Entry) (*Entry, error) {
	stamp, began := v.changes.stamp(), v.now()
	if v.closed.Load() {
		return nil, errClosed
	}
	question := &lookup{key: key}
	if err := v.lookups.Do(ctx, question); err != nil {
		return nil, fmt.Errorf("reading a token: %w", err)
	}
	found := question.found
	e := &Entry{stamp: stamp, loaded: began, asked: began}
	if !found.Exists {
		e.err = model.ErrNotFound
		return e, nil
	}
	row := found.Row
	row.Key, row.LastUsed = key, time.Time{} // the cache holds this copy of the key anyway
	e.digest = maphash.Comparable(v.changes.seed, row)
	if old != nil && old.err == nil && old.digest == e.digest {
		e.opened, e.shards = old.opened, old.shards
	} else {
		e.shards = [...]uint16{v.changes.ofUser(row.UserID), v.changes.ofToken(row.ID)}
		if err := e.open(row, v.ring); err != nil {
			e.err = fmt.Errorf("%w: row %d: %w", ErrBroken, row.ID, err)
			return e, nil
		}
	}
	e.Token.LastUsedAt = found.Row.LastUsed
	return v.withOwner(ctx, e, found)
}

// loadShared returns an entry that was read no earlier than since, and that misses
// no change made before the call. All who ask for one key wait for the same query.
func (v *Verifier) loadShared(ctx context.Context, key string, old *Entry, since time.Time) (*Entry, error) {
	if v.cache == nil {
		return v.load(ctx, key, old)
	}
	if old != nil && old.err == nil {
		key = old.Token.Key
	} else {
		key = strings.Clone(key) // or the cache would keep the request's headers alive
	}
	stamp := v.changes.stamp()
	load := func() (*Entry, error) { return v.load(ctx, key, old) }
	e, err := v.cache.fill(&v.cache.loads, key, load)
	if err == nil && (e.loaded.Before(since) || (e.stamp < stamp && v.changes.outdate(e))) {
		// That load was already under way. The next one starts after this call did.
		return v.cache.fill(&v.cache.loads, key, load)
	}
	return e, err
}

// askAgain asks the application about the owner of an entry whose row is known to be unchanged.
func (v *Verifier) askAgain(ctx context.Context, old *Entry) (*Entry, error) {
	return v.cache.fill(&v.cache.asks, old.Token.Key, func() (*Entry, error) {
		e := &Entry{opened: old.opened, digest: old.digest, shards: old.shards, stamp: old.stamp, loaded: old.loaded, asked: v.now()}
		e.used.Store(old.used.Load())
		return v.withOwner(ctx, e, &model.Found{OwnerKnown: true})
	})
}
