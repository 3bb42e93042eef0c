package store_test

import (
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// limitedUser returns settings for a new database user, who may only read and write the rows of these tables.
func limitedUser(t *testing.T, db *testenv.DB, tables ...string) *config.Config {
	t.Helper()
	cfg := rig.Settings(db)
	_, dsn := db.NewUser(tables...)
	cfg.Database.DSN = crypto.Secret(dsn)
	return cfg
}

func TestUserWhoCannotCreateTables(t *testing.T) {
	for _, driver := range []string{"postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) {
			db := testenv.NewDB(t, driver)
			testenv.Must(t, optin.Of(rig.Open(t, db, rig.Settings(db)).Auth).Store.Accounts().Prepare(t.Context(), true))
			cfg := limitedUser(t, db, "auth_schema", "auth_identities", "auth_token_logins", "auth_users", "auth_logins")
			cfg.Attempts.Record = "all"
			r := rig.Open(t, db, cfg)
			testenv.Must(t, optin.Of(r.Auth).Store.Accounts().Prepare(t.Context(), true))
			rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", rig.Header(r.Issue(), ""), ""), "200")
			rig.Equal(t, "attempts", r.Attempts(), "Laptop|1|1")

			// With no right to the version, the application's users must not pass for Shield's.
			db.Exec("CREATE TABLE users (id integer, status text, active integer, deleted_at date)")
			cfg = limitedUser(t, db, "auth_identities", "auth_token_logins", "users")
			cfg.Keyring.Keys[0].Driver = "OpenSSL"
			_, err := buckler.Open(t.Context(), cfg)
			rig.Fails(t, err, "table auth_schema")

			shield := testenv.NewShieldDB(t, driver)
			cfg = rig.ShieldSettings(t, shield)
			cfg.Database.DSN = limitedUser(t, shield, "auth_identities", "auth_token_logins").Database.DSN
			_, err = buckler.Open(t.Context(), cfg)
			rig.Fails(t, err, "table users")
		})
	}
}

func TestShieldFileThatAnotherProgramLocks(t *testing.T) {
	testenv.Slow(t)
	db := testenv.NewShieldDB(t, "sqlite")
	db.SQL.SetMaxOpenConns(1)
	cfg, impatient := rig.ShieldSettings(t, db), rig.ShieldSettings(t, db)
	impatient.Database.DSN += "?_busy_timeout=10"
	db.Exec("BEGIN EXCLUSIVE")
	_, err := buckler.Open(t.Context(), impatient)
	rig.Fails(t, err, "another program is writing to it")

	// Until a writer commits, buckler starts and reads. Its own writes wait their turn.
	db.Exec("COMMIT; BEGIN IMMEDIATE")
	r := rig.Open(t, db, cfg)
	token := testenv.ShieldTokens(t, "sqlite")["Work Laptop"]
	header := "HMAC-SHA256 " + token.Key + ":" + rig.Hash(token.Secret, "")
	rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", header, ""), "200")
	time.AfterFunc(100*time.Millisecond, func() { _, _ = db.SQL.Exec("COMMIT") })
	testenv.Must(t, r.Tokens.SetExpiry(t.Context(), token.UserID, token.Key, r.Clock.Now()))
}
