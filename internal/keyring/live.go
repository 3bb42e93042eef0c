// Package keyring holds the keyring of a running server, and replaces it without a restart.
//
// Tokens, links and accounts share one [Live], so they change over together. A [Keeper] makes each
// change, and holds this invariant: a stored secret that opens before a change also opens after it.
// A [Follower] hands the Keeper what the settings' files say.
package keyring

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/crypto"
)

// Live is a keyring that may be replaced between any two calls. It is safe for concurrent use.
type Live struct {
	*shared
	ended func() bool // nil except in the result of [Live.In]
}

// shared is what a Live has in common with its copies for transactions.
type shared struct {
	held     atomic.Pointer[Version]
	follower atomic.Pointer[Follower] // nil without keyring.reload

	// sealing guards the rest. Nobody holds it while waiting for the database, since those who seal hold its locks.
	sealing     sync.Mutex
	lastSealed  map[string]time.Time // by the key's name
	uncommitted map[keyInTransaction]bool
}

// Version is the keyring between two changes. It never changes itself.
type Version struct {
	*crypto.Keyring
	// Number grows with each change.
	Number uint64
}

// Has reports whether the keyring has a key of that name.
func (v *Version) Has(name string) bool { return v.Driver(name) != "" }

// New returns a Live that starts with ring.
func New(ring *crypto.Keyring) *Live {
	l := &Live{shared: &shared{lastSealed: map[string]time.Time{}, uncommitted: map[keyInTransaction]bool{}}}
	l.held.Store(&Version{Keyring: ring})
	return l
}

// Held returns the keyring as it is now. What is to be stored must be sealed by [Live.Seal] instead.
func (l *Live) Held() *Version { return l.held.Load() }

// Seek is [Live.Held], but first looks at the settings if they are followed and the named key is missing.
// That takes up to [lookPause], so a pass over many rows does without it.
func (l *Live) Seek(ctx context.Context, name string) *Version {
	follower := l.follower.Load()
	if follower != nil && !l.Held().Has(name) {
		follower.awaitLook(ctx)
	}
	return l.Held()
}

// SeekFor is [Live.Seek] for the key that sealed a value.
func (l *Live) SeekFor(ctx context.Context, sealed string) *Version {
	name, isSealed := crypto.KeyName(sealed)
	if !isSealed {
		return l.Held()
	}
	return l.Seek(ctx, name)
}

// Open decrypts a value under the keys that are held now.
func (l *Live) Open(sealed string, bound ...string) ([]byte, error) {
	return l.Held().Open(sealed, bound...)
}

// Current returns the name of the key that seals.
func (l *Live) Current() string { return l.Held().Current() }

// Driver returns the driver of the named key, or "" if there is no such key.
func (l *Live) Driver(name string) string { return l.Held().Driver(name) }

// Handle gives the struct that embeds it a Live, and adds nothing to its API.
type Handle struct{ live *Live }

func (h *Handle) keyringHandle() *Handle { return h }

type holder interface{ keyringHandle() *Handle }

// Give makes to use live. It must be called before to is shared.
func Give(to holder, live *Live) { to.keyringHandle().live = live }

// Of returns what [Give] gave.
func Of(h holder) *Live { return h.keyringHandle().live }
