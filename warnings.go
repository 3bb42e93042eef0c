package buckler

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/connect"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/php"
	"github.com/buckler-auth/buckler/internal/placeholder"
)

// startWarnings adds to the settings' warnings the one that depends on whose tables these are.
func startWarnings(cfg *config.Config, shield bool, ring *crypto.Keyring) []string {
	warnings := cfg.Warnings()
	current := ring.Current()
	if shield || ring.Driver(current) == crypto.AESGCM {
		return warnings
	}
	var names []string
	for _, key := range cfg.Keyring.Keys {
		names = append(names, key.Name)
	}
	const unbound = "the current key %q has the driver %s, which does not tie a secret to its row, " +
		"so a token's owner and scopes can be changed in SQL: leave that key's entry as it is, " +
		"and rotate to one from `buckler keyring generate %s --driver AES-GCM`"
	return append(warnings, fmt.Sprintf(unbound, current, ring.Driver(current), placeholder.NextKeyName(names)))
}

// warnOfHiddenTokens returns what to call for each token that PHP cannot see. It warns once.
func warnOfHiddenTokens(cfg *config.Config, shield bool, log *slog.Logger) func() {
	if !shield || cfg.Database.PHPRetired {
		return func() {}
	}
	return sync.OnceFunc(func() { log.Warn("buckler: " + php.HiddenTokens) })
}

// warnOfOtherDatabase warns if the command, given these settings, would not work on db.
func warnOfOtherDatabase(ctx context.Context, db *gorm.DB, cfg *config.Config, log *slog.Logger) {
	dsn := string(cfg.Database.DSN)
	if dsn == "" || cfg.Database.DSN == config.Default().Database.DSN {
		return // The settings were made in code, since loading makes a path absolute.
	}
	if dsn == origin.Of(cfg).DefaultDSN {
		if _, err := os.Stat(dsn); err != nil {
			return // The settings name no database, and the command has made none.
		}
	}
	named, used := connect.Locate(cfg.Database), connect.LocateOpen(ctx, db)
	if named.Differs(used) {
		log.WarnContext(ctx, fmt.Sprintf("buckler: database.dsn names %s, but this server uses %s: "+
			"set it to the server's database, or the buckler command works on the wrong one", named, used))
	}
}
