package store_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/store"
	"github.com/buckler-auth/buckler/tokens"
)

const keyIndex = "auth_token_logins_token_key_date"

func lacking(t *testing.T, upkeep model.Upkeep) string {
	t.Helper()
	sentences, err := upkeep.Lacking(t.Context())
	testenv.Must(t, err)
	return strings.Join(sentences, "; ")
}

func TestAPrefixThatNamesASchema(t *testing.T) {
	for _, printed := range []bool{false, true} {
		db := testenv.NewDB(t, "postgres")
		schema := "Shop_" + db.Text("SELECT current_schema()")
		t.Cleanup(func() { db.Exec(`DROP SCHEMA IF EXISTS "` + schema + `" CASCADE`) })
		// Tables of the same names on the search_path must be left alone.
		decoy := rig.Settings(db)
		decoy.Database.TablePrefix = "app_"
		testenv.Must(t, rig.Open(t, db, decoy).Close())
		before := db.Schema()

		cfg := rig.Settings(db)
		cfg.Database.TablePrefix, cfg.Attempts.Record = schema+".app_", "all"
		var options []buckler.Option
		if printed {
			script := model.Script{Accounts: true}
			ctx := context.WithValue(t.Context(), model.ScriptKey{}, &script)
			testenv.Must(t, store.Migrate(ctx, applications(t, db, &gorm.Config{}), cfg))
			db.RunScript(script.SQL)
			options = append(options, buckler.WithoutMigration())
		}
		r := rig.Open(t, db, cfg, options...)
		rows := optin.Of(r.Auth).Store
		testenv.Must(t, rows.Accounts().Prepare(t.Context(), !printed))
		rig.Equal(t, "lacking", lacking(t, rows.Upkeep()), "")
		testenv.Must(t, rows.Upkeep().CheckWritable(t.Context()))

		token, log := r.Issue(), rows.Tokens().Changes()
		rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", rig.Header(token, ""), ""), "200")
		r.Flush()
		in := `"` + schema + `".app_`
		rig.Equal(t, "uses", db.Text("SELECT uses FROM "+in+"auth_identities"), 1)
		_, err := log.Next(t.Context())
		testenv.Must(t, errors.Join(err, r.Tokens.Revoke(t.Context(), "1", token.Key)))
		news, err := log.Next(t.Context())
		rig.Equal(t, "the change log", []any{news.Tokens, news.Lost, err}, []any{[]int64{token.ID}, false, nil})
		rig.Equal(t, "history", db.Rows("SELECT action FROM "+in+"auth_identities_history ORDER BY id"), "[created revoked]")
		rig.Equal(t, "attempts", db.Text("SELECT token_key FROM "+in+"auth_token_logins"), token.Key)
		_, err = r.Tokens.Admin().Prune(t.Context(), tokens.PruneOptions{})
		testenv.Must(t, err)

		db.Exec(`DROP INDEX "` + schema + `".app_` + keyIndex)
		testenv.Must(t, rows.Upkeep().Extend(t.Context()))
		rig.Equal(t, "lacking after a migration", lacking(t, rows.Upkeep()), "")
		rig.Equal(t, "functions in the schema", db.Text(`SELECT COUNT(*) FROM pg_proc WHERE pronamespace = '"`+schema+`"'::regnamespace`), 4)
		rig.Equal(t, "the other schema", db.Schema(), before)
		rig.Equal(t, "its rows", db.Text("SELECT (SELECT COUNT(*) FROM app_auth_identities_changes), "+
			"(SELECT COUNT(*) FROM app_auth_identities_history), (SELECT COUNT(*) FROM app_auth_token_logins)"), "1|0|0")
	}
}

func TestNoMigrationAltersShieldsSchema(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewShieldDB(t, driver)
		before := db.Schema()
		rows := optin.Of(rig.Open(t, db, rig.ShieldSettings(t, db)).Auth).Store
		testenv.Must(t, rows.Accounts().Prepare(t.Context(), true))
		testenv.Must(t, rows.Upkeep().Extend(t.Context()))
		rig.Equal(t, "the schema", db.Schema(), before)
	})
}

func TestShieldsTablesInANamedSchema(t *testing.T) {
	db, elsewhere := testenv.NewShieldDB(t, "postgres"), testenv.NewDB(t, "postgres")
	cfg := rig.ShieldSettings(t, elsewhere)
	cfg.Database.TablePrefix = db.Text("SELECT current_schema()") + "."
	r := rig.Open(t, elsewhere, cfg)
	upkeep := optin.Of(r.Auth).Store.Upkeep()
	testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", r.Issue().Key))
	_, err := upkeep.Settings(t.Context())
	testenv.Must(t, errors.Join(err, upkeep.CheckWritable(t.Context())))
	db.Exec("CREATE TABLE members (id integer)")
	cfg.Database.Tables.Users = "members"
	_, err = buckler.Open(t.Context(), cfg)
	rig.Fails(t, err, "the foreign key of table auth_identities")
}

// withoutIndex returns a new server on tables that are in use, and lack the index of keys.
func withoutIndex(t *testing.T, db *testenv.DB, dsnOptions string) model.Upkeep {
	cfg := rig.Settings(db)
	rig.Equal(t, "new tables lack", lacking(t, optin.Of(rig.Open(t, db, cfg).Auth).Store.Upkeep()), "")
	db.Exec("DROP INDEX " + keyIndex + map[string]string{"mysql": " ON auth_token_logins"}[db.Driver])
	cfg.Database.DSN += crypto.Secret(dsnOptions)
	return optin.Of(rig.Open(t, db, cfg).Auth).Store.Upkeep()
}

func TestOnlyMigrateAddsAnIndex(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		upkeep := withoutIndex(t, testenv.NewDB(t, driver), "")
		rig.Equal(t, "after a server's start", lacking(t, upkeep),
			"the database lacks the attempt log's index of keys: run `buckler migrate`")
		var migrations sync.WaitGroup
		for range 3 {
			migrations.Go(func() { rig.Equal(t, "one of three at once", upkeep.Extend(t.Context()), nil) })
		}
		migrations.Wait()
		rig.Equal(t, "after a migration", lacking(t, upkeep), "")
	})
}

const addAttempt = "INSERT INTO auth_token_logins (ip_address, id_type, identifier, date, success) " +
	"VALUES ('::1', 'hmac_sha256', 'x', '2026-01-01 00:00:00', 1)"

func TestAnIndexIsBuiltWhileOthersWrite(t *testing.T) {
	db := testenv.NewDB(t, "postgres")
	upkeep := withoutIndex(t, db, "")
	open, err := db.SQL.Begin()
	testenv.Must(t, err)
	defer func() { _ = open.Rollback() }()
	_, err = open.Exec(addAttempt)
	testenv.Must(t, err)

	done := make(chan error, 1)
	go func() { done <- upkeep.Extend(t.Context()) }()
	testenv.Eventually(t, "the build waits for the open transaction", func() bool {
		return db.Text("SELECT to_regclass('"+keyIndex+"') IS NOT NULL") == "true"
	})
	db.Exec("BEGIN; SET LOCAL lock_timeout = '1s'; " + addAttempt + "; COMMIT")
	db.Exec("SELECT pg_cancel_backend(pid) FROM pg_stat_progress_create_index WHERE relid = 'auth_token_logins'::regclass")
	rig.Fails(t, <-done, "index of keys")
	testenv.Must(t, open.Commit())
	rig.Equal(t, "an interrupted build counts as none", strings.Contains(lacking(t, upkeep), "index of keys"), true)
	testenv.Must(t, upkeep.Extend(t.Context()))
	rig.Equal(t, "after the next migration", lacking(t, upkeep), "")
}

func TestAnIndexThatOutlastsMySQLsReadTimeout(t *testing.T) {
	db := testenv.NewDB(t, "mysql")
	upkeep := withoutIndex(t, db, "?readTimeout=1s")
	open, err := db.SQL.Begin()
	testenv.Must(t, err)
	_, err = open.Exec(addAttempt)
	testenv.Must(t, err)
	defer time.AfterFunc(1500*time.Millisecond, func() { _ = open.Commit() }).Stop()
	testenv.Must(t, upkeep.Extend(t.Context()))
	rig.Equal(t, "lacking", lacking(t, upkeep), "")
}
