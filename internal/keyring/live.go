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
	held     atomic.Pointer[Version]
	follower atomic.Pointer[Follower] // nil without keyring.reload

	// sealing guards lastSealed. The Keeper holds it while it takes the current key out.
	sealing    sync.Mutex
	lastSealed map[string]time.Time // by the key's name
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
	l := &Live{lastSealed: make(map[string]time.Time)}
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

// Seal encrypts plain under the current key. That key cannot be taken out until the value has had time to be stored.
func (l *Live) Seal(plain []byte, bound ...string) (string, error) {
	l.sealing.Lock()
	ring := l.Held()
	l.lastSealed[ring.Current()] = time.Now()
	l.sealing.Unlock()
	return ring.Seal(plain, bound...)
}

// lastSealedUnder returns when one of the named keys last sealed. The caller holds l.sealing.
func (l *Live) lastSealedUnder(names []string) time.Time {
	var last time.Time
	for _, name := range names {
		if l.lastSealed[name].After(last) {
			last = l.lastSealed[name]
		}
	}
	return last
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
