package verifier

import (
	"context"
	"fmt"
	"hash/maphash"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/keyring"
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
	// The stamp and the time are taken first, so that a change during the query counts as a later one.
	began := instantOf(v.now())
	e := &Entry{stamp: v.changes.stamp(), loaded: began, ownerChecked: began}
	if v.closed.Load() {
		return nil, errClosed
	}
	// So is the keyring, since the row may be re-encrypted and its key taken out before it is opened.
	ring := v.ring.Held()
	question := &lookup{key: key}
	if err := v.lookups.Do(ctx, question); err != nil {
		return nil, fmt.Errorf("reading a token: %w", err)
	}
	found := question.found
	if !found.Exists {
		e.refusal = model.ErrNotFound
		return e, nil
	}
	row := found.Row
	row.Key = key // The cache holds this copy of the key anyway.
	// A broken row has its shards too, so that a change that mends it ends its entry.
	e.tokenShard = v.changes.ofToken(row.ID)
	e.ownerShard = v.changes.ofUser(row.UserID)
	var err error
	e.opened, err = v.openIfChanged(ring, row, old)
	if err != nil {
		// The row may be under a newer key. Other requests share this load, so it outlasts ctx.
		ring = v.ring.SeekFor(context.WithoutCancel(ctx), row.Sealed)
		e.opened, err = v.openIfChanged(ring, row, old)
	}
	if err != nil {
		e.refusal = fmt.Errorf("%w: row %d: %w", ErrBroken, row.ID, err)
		return e, nil
	}
	e.Token.lastUsed = dateOf(row.LastUsed)
	return v.withOwner(ctx, e, found)
}

// openIfChanged takes over what old has opened, if that is the same row under the same keyring.
func (v *Verifier) openIfChanged(ring *keyring.Version, row model.Identity, old *Entry) (opened, error) {
	row.LastUsed = time.Time{}
	digest := maphash.Comparable(v.changes.seed, row) + ring.Number
	unchanged := old != nil && old.isOpen() && old.digest == digest
	if unchanged {
		return old.opened, nil
	}
	o, err := v.open(ring, row)
	o.digest = digest
	return o, err
}

// loadShared returns an entry that was read no earlier than since, and that misses
// no change made before the call. All who ask for one key wait for the same query.
func (v *Verifier) loadShared(ctx context.Context, key string, old *Entry, since time.Time) (*Entry, error) {
	if v.cache == nil {
		return v.load(ctx, key, old)
	}
	if old != nil && old.isOpen() {
		key = old.Token.Key
	} else {
		key = strings.Clone(key) // Otherwise the cache would keep the request's headers alive.
	}
	stamp := v.changes.stamp()
	load := func() (*Entry, error) { return v.load(ctx, key, old) }
	e, err := v.cache.fill(&v.cache.loads, key, load)
	if err != nil {
		return nil, err
	}
	beganTooEarly := e.loaded < instantOf(since)
	missedAChange := e.stamp < stamp && v.changes.affect(e)
	if beganTooEarly || missedAChange {
		// That load was already under way. The next one starts after this call did.
		return v.cache.fill(&v.cache.loads, key, load)
	}
	return e, nil
}
