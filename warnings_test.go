package buckler_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func TestNewWarnsOfAnotherDatabase(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db, dir := testenv.NewDB(t, driver), t.TempDir()
		own, err := gorm.Open(db.Dialect())
		testenv.Must(t, err)
		pool, err := own.DB()
		testenv.Must(t, err)
		defer pool.Close()
		warns := func(dsn string) bool {
			path, text := filepath.Join(dir, "buckler.yaml"), "keyring: {keys: [{name: k1, key: 0123456789abcdef}]}\n"
			if dsn != "" {
				text += "database: {dsn: '" + dsn + "'}"
			}
			testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
			cfg, err := config.Load(path)
			testenv.Must(t, err)
			log := &rig.Log{}
			auth, err := buckler.New(t.Context(), own, cfg, buckler.WithLogger(slog.New(slog.NewTextHandler(log, nil))))
			testenv.Must(t, err)
			testenv.Must(t, auth.Close())
			if strings.Contains(log.String(), "hunter2") {
				t.Errorf("the log has the password: %s", log)
			}
			return strings.Contains(log.String(), "database.dsn names")
		}
		for dsn, want := range map[string]bool{
			db.DSN: false, "": false, "buckler.db": true, testenv.NewDB(t, driver).DSN: true,
			"postgres://app:hunter2@127.0.0.1/other": true,
		} {
			if warns(dsn) != want {
				t.Errorf("%q warns: %v", dsn, !want)
			}
		}
		testenv.Must(t, os.WriteFile(filepath.Join(dir, "buckler.db"), nil, 0o600))
		if !warns("") {
			t.Error("the database that the command made by default gives no warning")
		}
	})
}

func TestAKeyThatBindsNoRowWarnsOnOwnTables(t *testing.T) {
	const warning = "has the driver OpenSSL"
	old := rig.New(t, func(c *config.Config) { c.Keyring.Keys[0].Driver = "" })
	if log := old.Log.String(); !strings.Contains(log, warning) || !strings.Contains(log, "k2 --driver AES-GCM") {
		t.Errorf("the log is %q", log)
	}
	issued := old.Issue()

	cfg := rig.Settings(old.DB)
	cfg.Keyring.Keys[0].Driver, cfg.Keyring.Current = "", "k2"
	cfg.Keyring.Keys = append(cfg.Keyring.Keys, crypto.Key{Name: "k2", Key: "another key of the tests, 0123456789", Driver: crypto.AESGCM})
	rotated, shield := rig.Open(t, old.DB, cfg), testenv.NewShieldDB(t, "sqlite")
	status, err := rotated.Tokens.Admin().Find(t.Context(), issued.Key)
	testenv.Must(t, err)
	rig.Equal(t, "the old token", status.State, tokens.StateActive)
	for _, r := range []*rig.Rig{rotated, rig.Open(t, shield, rig.ShieldSettings(t, shield))} {
		rig.Equal(t, "warns", strings.Contains(r.Log.String(), warning), false)
	}
}

func TestATokenThatPHPCannotEndWarnsOnce(t *testing.T) {
	const line = `model('UserIdentityModel')->deleteIdentitiesByType($user, 'hmac_sha256_strict');`
	db := testenv.NewShieldDB(t, "sqlite")
	for _, retired := range []bool{false, true} {
		cfg := rig.ShieldSettings(t, db)
		cfg.Database.PHPRetired = retired
		r := rig.Open(t, db, cfg)
		r.Issue()
		rig.Equal(t, "warnings of a plain token", strings.Count(r.Log.String(), line), 0)
		r.Issue(tokens.AsAPIKey())
		r.Issue(tokens.WithRate("1/1m"))
		rig.Equal(t, "warnings", strings.Count(r.Log.String(), line), map[bool]int{false: 1}[retired])
	}
}
