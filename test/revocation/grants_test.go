package revocation_test

import (
	"encoding/json"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// firstTables are those that a server of the first release has rights to.
var firstTables = []string{"auth_schema", "auth_identities", "auth_token_logins", "auth_users", "auth_logins"}

// asUser returns db as a new user reaches it, who may read and write the first release's tables.
func asUser(db *testenv.DB) (name string, limited *testenv.DB) {
	limited = new(*db)
	name, limited.DSN = db.NewUser(firstTables...)
	return name, limited
}

func runCommand(t *testing.T, db *testenv.DB, args ...string) string {
	t.Helper()
	output, err := exec.Command(testenv.Build(t, "./cmd/buckler"), append(args, "--config", settings(t, db))...).CombinedOutput()
	if err != nil {
		t.Fatalf("buckler %v: %v\n%s", args, err, output)
	}
	return string(output)
}

// expectDoctor checks how doctor says that a server would learn of a change, and a text that it must print.
func expectDoctor(t *testing.T, db *testenv.DB, cache, text string) {
	t.Helper()
	output := runCommand(t, db, "doctor", "--json")
	var diagnosis struct{ Cache string }
	testenv.Must(t, json.NewDecoder(strings.NewReader(output[strings.Index(output, "{"):])).Decode(&diagnosis))
	if diagnosis.Cache != cache || !strings.Contains(output, text) {
		t.Errorf("want the cache %s and %q:\n%s", cache, text, output)
	}
}

// siteOf is newSite with the keyring of settings, so that the command can open its tokens.
func siteOf(t *testing.T, db *testenv.DB) *site {
	cfg := rig.Settings(db)
	cfg.Keyring.Keys[0].Key = keyText
	return newSite(t, db, cfg)
}

// expectLookups checks that a server reads each token once per TTL, and so keeps the promise.
func (s *site) expectLookups() {
	token := s.device()
	rig.Equal(s.t, "a request", s.status(token), http.StatusOK)
	rig.Equal(s.t, "cached within the TTL, and past it", []bool{s.cached(token), s.outlive(token)}, "[true false]")
	s.DB.Exec(spell(s.DB.Driver, "UPDATE auth_users SET status = 'banned' WHERE {owners}", token))
	s.outlive()
	rig.Equal(s.t, "a TTL after a ban", s.status(token), http.StatusUnauthorized)
}

func TestAUserWithTheFirstReleasesGrants(t *testing.T) {
	eachServer(t, func(t *testing.T, db *testenv.DB) {
		owner := siteOf(t, db)
		user, limited := asUser(db)
		s := siteOf(t, limited)
		s.expectLookups()
		expectDoctor(t, limited, "lookups", "SELECT, INSERT and DELETE")
		owner.expectAfter("that user's revocation", 401, func(both []*tokens.Issued) {
			for _, token := range both {
				testenv.Must(t, s.Tokens.Revoke(t.Context(), token.UserID, token.Key))
			}
		}, nil)

		// The grants that docs/database.md lists.
		db.Exec("GRANT SELECT, INSERT, DELETE ON " + changeLog + " TO " + user)
		if db.Driver == "mysql" {
			db.Exec("GRANT TRIGGER ON auth_identities TO " + user + "; GRANT TRIGGER ON auth_users TO " + user)
		}
		expectDoctor(t, limited, "change_log", "")
		s.expectAfter("emptying the log", 401, s.bySQL("DELETE FROM auth_identities WHERE {tokens}; DELETE FROM "+changeLog), nil)
	})
}

func TestAUserWhoMayNotMakeTriggers(t *testing.T) {
	eachServer(t, func(t *testing.T, db *testenv.DB) {
		testenv.Must(t, siteOf(t, db).Close())
		for _, table := range []string{"auth_identities", "auth_users"} {
			for _, event := range []string{"updated", "deleted", "restored", "restarted"} {
				db.Exec("DROP TRIGGER IF EXISTS " + table + "_" + event + map[string]string{"postgres": " ON " + table}[db.Driver])
			}
		}
		db.Exec("DROP TABLE " + changeLog)

		_, limited := asUser(db)
		s := siteOf(t, limited)
		s.expectLookups()
		expectDoctor(t, limited, "lookups", "a database user who may create triggers")
		if output := runCommand(t, limited, "migrate"); !strings.Contains(output, "create triggers") {
			t.Errorf("migrate does not say what it lacks:\n%s", output)
		}
		runCommand(t, db, "migrate")
		expectDoctor(t, db, "change_log", "")
	})
}
