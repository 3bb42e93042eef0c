package store_test

import (
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// Each of these lets a row go with no trigger that writes to the log.
func TestWhatTheCatalogDistrusts(t *testing.T) {
	const function = "CREATE OR REPLACE FUNCTION auth_identities_deleted() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'"
	for driver, cases := range map[string][][2]string{
		"sqlite": {{"DROP TRIGGER auth_identities_deleted; CREATE TRIGGER auth_identities_deleted AFTER DELETE ON auth_identities BEGIN SELECT 1; END", ""}},
		"postgres": {
			{"ALTER TABLE auth_identities DISABLE TRIGGER auth_identities_deleted", ""},
			{"ALTER TABLE auth_identities ENABLE TRIGGER auth_identities_deleted", ""},
			{function, ""},
			{"CREATE TABLE child () INHERITS (auth_identities)", "DROP TABLE child; ANALYZE auth_identities"},
			{"ALTER TABLE auth_users ENABLE ROW LEVEL SECURITY", "ALTER TABLE auth_users DISABLE ROW LEVEL SECURITY"},
		},
	} {
		t.Run(driver, func(t *testing.T) {
			w := watch(t, testenv.NewDB(t, driver))
			for _, c := range cases {
				if w.run(c[0], "off"); c[1] != "" {
					w.Exec(c[1])
				}
				testenv.Must(t, w.store.Upkeep().Extend(t.Context()))
				w.expect("mending "+c[0], "lost")
			}
			if driver == "postgres" {
				definition := w.Text("SELECT pg_get_functiondef('auth_identities_deleted'::regproc)")
				w.run(function+"; DELETE FROM auth_identities WHERE id = 2; "+definition, "lost")
			}
		})
	}
}

// They run with their maker's rights.
func TestTheTriggersFunctionsCannotBeBorrowed(t *testing.T) {
	w := watch(t, testenv.NewDB(t, "postgres"))
	rig.Equal(t, "functions", w.Text("SELECT DISTINCT prosecdef::text, proconfig::text, has_function_privilege('public', oid, 'EXECUTE')::text "+
		"FROM pg_proc WHERE pronamespace = current_schema()::regnamespace"), `true|{"search_path=pg_catalog, pg_temp"}|false`)
}

func TestPruningThatIsOvertaken(t *testing.T) {
	w := watch(t, testenv.NewDB(t, "postgres"))
	late, err := w.SQL.Begin()
	testenv.Must(t, err)
	defer func() { _ = late.Rollback() }()
	_, err = late.Exec("DELETE FROM auth_identities WHERE id = 2")
	testenv.Must(t, err)
	w.Exec("INSERT INTO " + changeLog + " (tag, token_id) VALUES (1, 9)" + strings.Repeat(", (1, 9)", 1500))
	w.expect("many changes", "[9] []")

	cfg := rig.Settings(w.DB)
	dsn, proxy := w.Proxied()
	cfg.Database.DSN, cfg.Tokens.CacheTTL = crypto.Secret(dsn), 0
	pruner := optin.Of(rig.Open(t, w.DB, cfg).Auth).Store.Tokens().Changes()
	committed := make(chan error, 1)
	proxy.BeforeRequest("DELETE FROM", func() { committed <- late.Commit() })
	testenv.Must(t, pruner.Prune(t.Context()))
	testenv.Must(t, <-committed)
	// The second try prunes the late row too, and its tag in the sum tells the reader.
	w.expect("a commit between the pruner's sum and its DELETE", "lost")
	rig.Equal(t, "rows", w.Text("SELECT COUNT(*) FROM "+changeLog), 1001)
}
