package keyring

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// interval lies between two reads of the settings. Two reads so far apart must agree before the settings count.
	interval = time.Second
	// lookPause is the least time between two reads, however many requests ask for one.
	lookPause = 100 * time.Millisecond
	// A refused keyring is tried again after retryFactor times as long as its check took, to spare the database.
	retryFactor = 20
	maxRetry    = 5 * time.Second
	// minEarlyKey is the shortest key that is used after a single read. A shorter one may be
	// the start of a key that is being written, and links under it could be forged.
	minEarlyKey = 16
)

// Read reads the settings as their files are now. others names those outside the keyring that have changed.
type Read func() (cfg crypto.Config, others []string, err error)

// reading is the result of one [Read].
type reading struct {
	keyring crypto.Config
	others  []string
	err     error
}

func (r reading) agreesWith(other reading) bool {
	if r.err != nil && other.err != nil {
		return r.err.Error() == other.err.Error()
	}
	return reflect.DeepEqual(r, other)
}

// Follower reads the settings again and again, and offers a [Keeper] each change to their keyring.
// It compares contents, so it does not matter how a file was replaced.
type Follower struct {
	keeper *Keeper
	read   Read
	stop   context.CancelFunc
	ended  chan struct{}

	mu     sync.Mutex
	looked chan struct{} // closed after the next read; nil while nobody waits for one
	wake   chan struct{}

	// Only run uses the rest.
	taken    crypto.Config // what the files said when the Keeper last took from them
	latest   reading
	since    time.Time // of the first read that agrees with latest
	retryAt  time.Time
	refusing bool     // the Keeper's refusal is about the files
	others   []string // as last logged
}

// Follow starts to follow the settings, whose keyring was loaded at first, until [Follower.Close].
func Follow(keeper *Keeper, loaded crypto.Config, read Read) *Follower {
	ctx, stop := context.WithCancel(context.Background())
	f := &Follower{
		keeper: keeper, read: read, taken: loaded,
		stop: stop, ended: make(chan struct{}), wake: make(chan struct{}, 1),
	}
	keeper.live.follower.Store(f)
	go f.run(ctx)
	return f
}

// Close returns once the keyring no longer follows the settings.
func (f *Follower) Close() error {
	f.stop()
	<-f.ended
	return nil
}

// awaitLook returns after a read that began later than the call. All who wait share that read.
func (f *Follower) awaitLook(ctx context.Context) {
	f.mu.Lock()
	if f.looked == nil {
		f.looked = make(chan struct{})
	}
	looked := f.looked
	f.mu.Unlock()
	select {
	case f.wake <- struct{}{}:
	default: // someone else has woken it
	}
	select {
	case <-looked:
	case <-f.ended:
	case <-ctx.Done():
	case <-time.After(model.Timeout):
	}
}

func (f *Follower) run(ctx context.Context) {
	defer close(f.ended)
	for {
		select {
		case <-time.After(interval - lookPause):
		case <-f.wake:
		case <-ctx.Done():
			return
		}
		f.look(ctx)
		select {
		case <-time.After(lookPause):
		case <-ctx.Done():
			return
		}
	}
}

// look reads the settings once, and acts on them.
func (f *Follower) look(ctx context.Context) {
	f.mu.Lock()
	waiting := f.looked
	f.looked = nil
	f.mu.Unlock()

	began := time.Now()
	now := f.readUntil(ctx)
	if ctx.Err() != nil {
		return
	}
	if waiting != nil {
		f.addNewKeys(now)
		close(waiting)
	}
	if f.since.IsZero() || !now.agreesWith(f.latest) {
		f.latest = now
		f.since = time.Now()
		f.retryAt = time.Time{}
	}
	if began.Sub(f.since) >= interval {
		f.apply(ctx, now)
	}
}

// readUntil gives up on a file that blocks, such as a pipe, once ctx has ended.
func (f *Follower) readUntil(ctx context.Context) reading {
	result := make(chan reading, 1)
	go func() {
		var r reading
		r.keyring, r.others, r.err = f.read()
		result <- r
	}()
	select {
	case r := <-result:
		return r
	case <-ctx.Done():
		return reading{err: ctx.Err()}
	}
}

// addNewKeys serves a request that has met another server's key, and cannot wait for the second read.
// A key that the files had before is not new: the application has taken it out since.
func (f *Follower) addNewKeys(now reading) {
	held := f.keeper.live.Held()
	var added []crypto.Key
	for _, key := range explicitKeys(now.keyring) {
		hadBefore := slices.ContainsFunc(f.taken.Keys, func(old crypto.Key) bool { return old.Name == key.Name })
		if !hadBefore && !held.Has(key.Name) && len(key.Key) >= minEarlyKey {
			added = append(added, key)
		}
	}
	// If they do not fit the keys that are held, the whole keyring is judged a second later.
	if len(added) > 0 && f.keeper.add(added) == nil {
		f.taken.Keys = slices.Concat(f.taken.Keys, added)
	}
}

// apply acts on settings that two reads have agreed on.
func (f *Follower) apply(ctx context.Context, now reading) {
	if now.err != nil {
		f.keeper.refuse(crypto.Config{}, now.err)
		f.refusing = true
		return
	}
	if len(now.others) > 0 && !slices.Equal(now.others, f.others) {
		f.keeper.server.Log.Warn("buckler: settings have changed that take effect only after a restart",
			"settings", strings.Join(now.others, " "))
	}
	f.others = now.others

	if reflect.DeepEqual(now.keyring, f.taken) {
		if f.refusing {
			f.keeper.refused.Store(nil) // the change was undone
			f.refusing = false
		}
		return
	}
	began := time.Now()
	if began.Before(f.retryAt) {
		return
	}
	f.refusing = f.keeper.Replace(ctx, now.keyring) != nil
	if f.refusing {
		// The rows may be re-encrypted or revoked, or the database come back, with no change to the files.
		f.retryAt = time.Now().Add(min(retryFactor*time.Since(began), maxRetry))
	} else {
		f.taken = now.keyring
	}
}
