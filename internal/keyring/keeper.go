package keyring

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/buckler-auth/buckler/crypto"
)

var errStillSealing = errors.New("a key that is taken out has sealed a secret that may not be committed yet: " +
	"make another key current first, and let the transactions that use TokensIn end")

// Server is what a [Keeper] needs of the server whose keyring it changes.
type Server struct {
	Rows Rows
	// Check applies the rules of start-up that package crypto does not know.
	Check func(*crypto.Keyring) error
	// Changed is called after each change, to forget what the keyring before it opened or refused.
	Changed func(crypto.Config)
	Log     *slog.Logger
}

// Keeper changes a [Live], one change at a time. It is safe for concurrent use.
type Keeper struct {
	live   *Live
	server Server

	mu      sync.Mutex                    // held for a whole change
	config  atomic.Pointer[crypto.Config] // of the keyring that is held
	refused atomic.Pointer[refusal]       // nil unless the last keyring on offer was refused
}

// refusal tells one refusal from another, so that each is logged once however often it is tried again.
type refusal struct {
	offered crypto.Config
	cause   string // without the rows or the database's words, which differ between tries
}

// NewKeeper returns the keeper of live, whose keyring was made from cfg.
func NewKeeper(live *Live, cfg crypto.Config, server Server) *Keeper {
	k := &Keeper{live: live, server: server}
	k.config.Store(&cfg)
	return k
}

// State is what an operator may know of a server's keyring.
type State struct {
	Names   []string
	Current string
	// Refused reports that the last keyring on offer was not taken.
	Refused bool
}

// State returns the present state.
func (k *Keeper) State() State {
	cfg := k.config.Load()
	state := State{Current: cmp.Or(cfg.Current, "k1"), Refused: k.refused.Load() != nil}
	for _, key := range cfg.Keys {
		state.Names = append(state.Names, key.Name)
	}
	return state
}

// Replace changes over to the keyring of cfg. If it returns an error, nothing has changed.
func (k *Keeper) Replace(ctx context.Context, cfg crypto.Config) error {
	cfg.Keys = slices.Clone(cfg.Keys)
	k.mu.Lock()
	defer k.mu.Unlock()
	err := k.replace(ctx, cfg)
	if err == nil {
		k.refused.Store(nil)
	} else if ctx.Err() == nil {
		k.refuse(cfg, err)
	}
	return err
}

func (k *Keeper) replace(ctx context.Context, cfg crypto.Config) error {
	next, err := crypto.NewKeyring(cfg)
	if err != nil {
		return err
	}
	if err := k.server.Check(next); err != nil {
		return err
	}
	if reflect.DeepEqual(cfg, *k.config.Load()) {
		return nil
	}
	held := k.live.Held().Keyring
	lost := lostKeys(*k.config.Load(), cfg)
	if opensNewSecrets(held, next) { // It may differ in a digest that its driver does not use.
		lost = slices.DeleteFunc(lost, func(name string) bool { return name == held.Current() })
	}
	if slices.Contains(lost, held.Current()) {
		// This key may never stop sealing. A check beforehand spares the wait each time that it is refused.
		if err := checkRows(ctx, k.server.Rows, lost, held, next); err != nil {
			return err
		}
	}
	lastSealed, err := k.live.awaitStoring(ctx, lost)
	if err != nil {
		return err
	}
	if err := checkRows(ctx, k.server.Rows, lost, held, next); err != nil {
		return err
	}
	if !k.live.setUnlessSealed(next, lost, lastSealed) {
		return errStillSealing
	}
	k.announce(cfg)
	return nil
}

// opensNewSecrets reports whether next opens what held seals.
func opensNewSecrets(held, next *crypto.Keyring) bool {
	sealed, err := held.Seal([]byte("a sample"))
	if err != nil {
		return false
	}
	_, err = next.Open(sealed)
	return err == nil
}

// add takes keys on, for opening and verifying only. That can lock nobody out.
func (k *Keeper) add(keys []crypto.Key) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	cfg := *k.config.Load()
	cfg.Keys = slices.Concat(cfg.Keys, keys)
	next, err := crypto.NewKeyring(cfg)
	if err != nil {
		return err
	}
	k.live.set(next)
	k.announce(cfg)
	return nil
}

// announce tells the server and its operator that the keyring is now that of cfg.
func (k *Keeper) announce(cfg crypto.Config) {
	k.server.Changed(cfg)
	k.config.Store(&cfg) // last, so that the metrics show no change that is still under way
	state := k.State()
	k.server.Log.Info("buckler: the keyring has changed",
		"keys", strings.Join(state.Names, " "), "current", state.Current)
}

// refuse notes that the server keeps its keyring. offered is empty if the settings did not load.
func (k *Keeper) refuse(offered crypto.Config, err error) {
	now := &refusal{offered: offered, cause: err.Error()}
	for _, kind := range []error{errLocksOut, errRowsUnread} {
		if errors.Is(err, kind) {
			now.cause = kind.Error()
		}
	}
	if before := k.refused.Swap(now); !reflect.DeepEqual(before, now) {
		k.server.Log.Error("buckler: a new keyring was refused, and the server keeps the one that it has", "error", err)
	}
}

// lostKeys names the keys of before that after lacks, or has with another text, driver or digest.
func lostKeys(before, after crypto.Config) []string {
	kept := explicitKeys(after)
	var lost []string
	for _, key := range explicitKeys(before) {
		if !slices.Contains(kept, key) {
			lost = append(lost, key.Name)
		}
	}
	return lost
}

// explicitKeys returns the keys of cfg, each with its driver and digest written out.
func explicitKeys(cfg crypto.Config) []crypto.Key {
	keys := slices.Clone(cfg.Keys)
	for i, key := range keys {
		keys[i].Driver = cmp.Or(key.Driver, cfg.DefaultDriver, crypto.OpenSSL)
		keys[i].Digest = cmp.Or(key.Digest, cfg.DefaultDigest, "SHA512")
	}
	return keys
}
