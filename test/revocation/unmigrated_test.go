package revocation_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// expectService issues, uses, rotates and revokes a token, and sees nothing go wrong in the log.
func expectService(t *testing.T, db *testenv.DB, options ...buckler.Option) {
	t.Helper()
	cfg := rig.Settings(db)
	cfg.Keyring.Keys[0].Key = keyText
	cfg.Attempts.Record = "all"
	s := &site{Rig: rig.Open(t, db, cfg, options...), t: t}
	s.handler = s.Echo()
	first := s.Issue()
	rig.Equal(t, "a new token", s.status(first), http.StatusOK)
	s.Flush()
	rig.Equal(t, "uses that are stored", db.Text("SELECT COUNT(last_used_at) FROM auth_identities"), 1)
	attempts, err := s.Tokens.Admin().ListAttempts(t.Context(), tokens.ListAttemptsOptions{Limit: 1})
	rig.Equal(t, "attempts", []any{len(attempts), err}, []any{1, nil})
	second, err := s.Tokens.Rotate(t.Context(), "1", first.Key, tokens.RotateOptions{})
	testenv.Must(t, err)
	testenv.Must(t, s.Tokens.Revoke(t.Context(), "1", second.Key))
	s.Clock.Advance(time.Second)
	rig.Equal(t, "afterwards", []int{s.status(first), s.status(second)}, "[401 401]")
	runCommand(t, db, "token", "revoke", "--everyone", "--yes")
	runCommand(t, db, "token", "prune")
	testenv.Must(t, s.Close())
	if log := s.Log.String(); strings.Contains(log, "level=ERROR") || strings.Contains(log, "level=WARN") {
		t.Errorf("the server logged:\n%s", log)
	}
}

func TestTheSecondReleasesDatabase(t *testing.T) {
	release := testenv.SecondRelease(t)
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		testenv.Run(t, "", release.Command, "migrate", "--accounts", "--config", settings(t, db))
		before := db.Schema()
		expectService(t, db, buckler.WithoutMigration())
		output := runCommand(t, db, "doctor")
		for _, lacking := range []string{"history of tokens", "index of keys", "uses"} {
			if !strings.Contains(output, lacking) {
				t.Errorf("doctor does not name the %s:\n%s", lacking, output)
			}
		}
		limited := db
		if driver != "sqlite" {
			_, limited = asUser(db)
			expectService(t, limited)
		}
		script := runCommand(t, db, "migrate", "--print")
		rig.Equal(t, "the tables before the script has run", db.Schema(), before)

		db.RunScript(script)
		rig.Equal(t, "left to do", runCommand(t, db, "migrate", "--print"), "This database needs no migration.\n")
		expectDoctor(t, db, "change_log", "")
		if driver != "sqlite" {
			expectService(t, limited)
			expectDoctor(t, limited, "lookups", "SELECT, INSERT, UPDATE on table auth_identities_history")
		}
		// The older release finds its triggers as they were.
		output = testenv.Run(t, "", release.Command, "doctor", "--json", "--config", settings(t, db))
		rig.Equal(t, "the older release uses the log", strings.Contains(output, `"change_log"`), true)
	})
}

func TestADumpForAnotherPostgresUser(t *testing.T) {
	db := testenv.NewDB(t, "postgres")
	runCommand(t, db, "migrate", "--accounts")
	schema := db.Text("SELECT current_schema()")
	backup := testenv.Run(t, "", testenv.Need(t, "pg_dump"), append(db.ClientArgs(), "--no-owner", "--schema", schema)...)
	db.Exec("DROP SCHEMA " + schema + " CASCADE; CREATE SCHEMA " + schema)
	user, dsn := db.NewUser()
	db.Exec("GRANT CREATE ON SCHEMA " + schema + " TO " + user)
	at(db, dsn).RunScript(strings.Replace(backup, "CREATE SCHEMA "+schema+";", "", 1))
	runCommand(t, at(db, dsn), "migrate")
	expectRevocations(t, at(db, dsn), "change_log")
}
