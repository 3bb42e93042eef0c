package buckler

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/needs"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/internal/verifier"
	"github.com/buckler-auth/buckler/store"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// assemble builds each part and hands it what it uses. After an error, the caller closes a.
func (a *Auth) assemble(ctx context.Context, db *gorm.DB, given *config.Config, o options) (err error) {
	if !o.noMigration {
		if err := store.Migrate(ctx, db, given); err != nil {
			return err
		}
	}
	a.rows, err = store.Open(ctx, db, given)
	if err != nil {
		return err
	}
	a.closers.add(a.rows.Close)
	cfg := new(*given)
	cfg.Keyring.Keys = slices.Clone(cfg.Keyring.Keys)
	ring, err := crypto.NewKeyring(cfg.Keyring)
	if err != nil {
		return err
	}
	if err := checkPHP(cfg, a.rows.Shield(), ring); err != nil {
		return err
	}
	a.ring = keyring.New(ring)
	requestRules, err := guardRules(cfg)
	if err != nil {
		return err
	}
	shared, err := a.connectMemory(cfg, o)
	if err != nil {
		return err
	}

	var checkOwner verifier.CheckOwner
	if o.owners != nil {
		checkOwner = o.owners.CheckOwner
	}
	tokenRules := model.TokenRules(cfg.Tokens)
	known := verifier.New(a.rows.Tokens(), a.ring, tokenRules, checkOwner, o.now, o.log)
	a.attempts = attempts.Start(a.rows.Tokens().Record, o.log)
	a.closers.add(a.attempts.Close)
	a.closers.add(known.Close)

	a.keepKeyring(cfg, known, o.log)
	a.Links = link.New(ring, shared.ledger, o.now)
	keyring.Give(a.Links, a.ring)
	a.rows.Witness(model.Witness{Now: o.now, Log: o.log})
	if cfg.Attempts.Keep > 0 && !optin.IsCommand(ctx) {
		upkeep := a.rows.Upkeep()
		pruner := attempts.StartPruner(cfg.Attempts.Keep, o.now, o.log,
			attempts.Job{Name: "attempts", Prune: upkeep.ExpireAttempts},
			attempts.Job{Name: "history", Prune: upkeep.PruneHistory, Every: 6 * time.Hour})
		a.closers.add(pruner.Close)
	}
	a.tokenParts = needs.Tokens{
		Rows: a.rows.Tokens(), Upkeep: a.rows.Upkeep(), Keyring: a.ring, Rules: tokenRules, Verifier: known,
		FlushUses: known.Flush, FlushAttempts: a.attempts.Flush, Now: o.now,
		HiddenFromPHP: warnOfHiddenTokens(cfg, a.rows.Shield(), o.log),
	}
	a.Tokens = tokens.New(&a.tokenParts)
	a.guardHandle = guard.NewHandle(guard.New(requestRules, known, shared.nonces, a.Links, a.attempts, o.now, o.log))
	a.optInHandle = optin.NewHandle(&optin.Parts{
		Config: cfg, Store: a.rows, Keyring: a.ring, KeyringState: a.keeper.State,
		Nonces: shared.nonces, Counter: shared.counter, Now: o.now, Log: o.log,
		Migrate: !o.noMigration, CheckOwner: known.CheckOwner, OnClose: a.closers.add,
	})

	for _, warning := range startWarnings(cfg, a.rows.Shield(), ring) {
		o.log.WarnContext(ctx, "buckler: "+warning)
	}
	if err := a.checkKeyring(ctx); errors.Is(err, errWrongKeyring) {
		o.log.ErrorContext(ctx, "buckler: requests will fail", "error", errWrongKeyring)
	}
	return nil
}

func guardRules(cfg *config.Config) (guard.Rules, error) {
	public, badURL := proxy.ParsePublic(append([]string{cfg.HTTP.PublicOrigin}, cfg.Proxy.PublicURLs...)...)
	proxies, badProxy := proxy.ParseTrusted(cfg.Proxy.TrustedProxies)
	rate, badRate := units.ParseRate(cfg.Tokens.RateLimit)
	return guard.Rules{
		Header: cfg.HTTP.Header, MaxBody: cfg.HTTP.MaxBody, MaxAge: cfg.Signatures.MaxAge, ShieldAnswers: cfg.HTTP.Responses == "shield",
		Public: public, Proxies: proxies, Rate: rate, Explain: cfg.HTTP.Explain,
		RecordFailures: cfg.Attempts.Record != "none", RecordSuccesses: cfg.Attempts.Record == "all",
		KeepHeader: cfg.Attempts.KeepHeader, MaxFailures: cfg.Attempts.MaxFailuresPerMinute,
	}, errors.Join(badURL, badProxy, badRate)
}

// checkPHP refuses settings that would lock out a Shield application on the same database.
func checkPHP(cfg *config.Config, shield bool, ring *crypto.Keyring) error {
	const retired = ", or set database.php_retired once PHP no longer uses this database"
	switch current := ring.Current(); {
	case !shield || cfg.Database.PHPRetired:
	case ring.Driver(current) == crypto.AESGCM:
		return fmt.Errorf("this is a Shield database, and PHP cannot read what the AES-GCM key %q seals: make an OpenSSL key current"+retired, current)
	case cfg.Accounts.Method != "password":
		return fmt.Errorf("this is a Shield database, and PHP cannot sign in users of accounts.method %q: use password"+retired, cfg.Accounts.Method)
	}
	return nil
}
