package buckler

import (
	"context"
	"crypto/sha512"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// SetKeyring replaces the keyring of tokens, links and accounts together, while requests are served.
// It is for an application that fetches its keys itself; the setting keyring.reload follows files.
//
// It returns an error, and changes nothing, if [Open] would refuse cfg, or if a stored secret that
// opens now would stop opening. A key that cfg lacks opens and verifies nothing once it has returned.
// To take a key out it reads the database, and may wait two seconds for secrets that are being stored.
// A key that has sealed under [Auth.TokensIn] cannot go until that transaction has ended.
// With the keyring that is in use already, it does nothing.
func (a *Auth) SetKeyring(ctx context.Context, cfg crypto.Config) error {
	if a.closers.ran() {
		return errors.New("buckler is closed")
	}
	return a.keeper.Replace(ctx, cfg)
}

// keepKeyring lets the keyring change, by SetKeyring and by keyring.reload.
func (a *Auth) keepKeyring(cfg *config.Config, known *verifier.Verifier, log *slog.Logger) {
	warned := startWarnings(cfg, a.rows.Shield(), a.ring.Held().Keyring)
	a.keeper = keyring.NewKeeper(a.ring, cfg.Keyring, keyring.Server{
		Rows: a.rows.Upkeep(),
		Log:  log,
		Check: func(next *crypto.Keyring) error {
			if err := checkPHP(cfg, a.rows.Shield(), next); err != nil {
				return err
			}
			return checkRoom(cfg, a.ring.Held().Keyring, next)
		},
		Changed: func(next crypto.Config) {
			known.ForgetAll()
			changed := *cfg
			changed.Keyring = next
			warnings := startWarnings(&changed, a.rows.Shield(), a.ring.Held().Keyring)
			for _, warning := range warnings {
				if !slices.Contains(warned, warning) {
					log.Warn("buckler: " + warning)
				}
			}
			warned = warnings
		},
	})
	if sources := origin.Of(cfg); sources.ReadKeyring != nil {
		a.closers.add(keyring.Follow(a.keeper, sources.Keyring(), sources.ReadKeyring).Close)
	}
}

// checkRoom refuses a keyring under which the new secrets that fit their column now would no longer fit.
func checkRoom(cfg *config.Config, held, next *crypto.Keyring) error {
	samples := [][]byte{[]byte(tokenrow.NewSecret(model.TokenRules(cfg.Tokens)))}
	if cfg.Accounts.Method == "hmac" {
		samples = append(samples, make([]byte, sha512.Size))
	}
	for _, sample := range samples {
		_, errNow := held.Seal(sample)
		_, err := next.Seal(sample)
		if err != nil && errNow == nil {
			return fmt.Errorf("no secret could be stored under key %q: %w", next.Current(), err)
		}
	}
	return nil
}
