package keyring

import (
	"context"
	"fmt"
	"time"

	"github.com/buckler-auth/buckler/crypto"
)

// A sealed value is in no row until its commit, so a look at the rows cannot tell whether its key may go.

// storeTime is how long a value may take from its sealing to its commit, and still be found before its key goes.
const storeTime = 2 * time.Second

// keyInTransaction is a key that has sealed in an application's transaction, which may last for any time.
type keyInTransaction struct {
	name string
	in   *Live
}

// In returns l for use in one transaction. A key that seals there cannot be taken out until ended reports true.
func (l *Live) In(ended func() bool) *Live { return &Live{shared: l.shared, ended: ended} }

// Seal encrypts plain under the current key. That key cannot be taken out until the value has had time to be stored.
func (l *Live) Seal(plain []byte, bound ...string) (string, error) {
	l.sealing.Lock()
	ring := l.Held()
	l.lastSealed[ring.Current()] = time.Now()
	if l.ended != nil {
		l.reviewTransactions()
		l.uncommitted[keyInTransaction{ring.Current(), l}] = true
	}
	l.sealing.Unlock()
	return ring.Seal(plain, bound...)
}

// reviewTransactions counts the keys of transactions as sealing now, and forgets the transactions that
// have ended. Those count a last time, since a commit may be under way. The caller holds l.sealing.
func (l *Live) reviewTransactions() {
	for key := range l.uncommitted {
		if key.in.ended() {
			delete(l.uncommitted, key)
		}
		l.lastSealed[key.name] = time.Now()
	}
}

// lastSealedUnder returns when one of the named keys last sealed. The caller holds l.sealing.
func (l *Live) lastSealedUnder(names []string) time.Time {
	l.reviewTransactions()
	var last time.Time
	for _, name := range names {
		if l.lastSealed[name].After(last) {
			last = l.lastSealed[name]
		}
	}
	return last
}

// awaitStoring waits until what the named keys have sealed so far has been stored. It returns when they last sealed.
func (l *Live) awaitStoring(ctx context.Context, names []string) (time.Time, error) {
	l.sealing.Lock()
	last := l.lastSealedUnder(names)
	l.sealing.Unlock()
	select {
	case <-time.After(time.Until(last.Add(storeTime))):
		return last, nil
	case <-ctx.Done():
		return last, fmt.Errorf("waiting for the secrets that are being stored: %w", ctx.Err())
	}
}

// setUnlessSealed is set, unless one of the named keys has sealed after last. It reports whether it was done.
func (l *Live) setUnlessSealed(ring *crypto.Keyring, names []string, last time.Time) bool {
	l.sealing.Lock()
	defer l.sealing.Unlock()
	if l.lastSealedUnder(names).After(last) {
		return false
	}
	l.set(ring)
	return true
}

// set changes over to ring. Only the Keeper calls it.
func (l *Live) set(ring *crypto.Keyring) {
	l.held.Store(&Version{Keyring: ring, Number: l.Held().Number + 1})
}
