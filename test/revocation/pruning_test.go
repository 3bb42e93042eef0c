package revocation_test

import (
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// lengthen has the triggers write 2,500 rows to the change log.
func lengthen(db *testenv.DB) {
	addBallast(db, 2500)
	db.Exec("DELETE FROM auth_identities WHERE user_id = 'ballast'")
}

func logLength(db *testenv.DB) string { return db.Text("SELECT COUNT(*) FROM " + changeLog) }

// expectPruning has a server prune while it does nothing but work.
func (s *site) expectPruning(work func()) {
	s.t.Helper()
	lengthen(s.DB)
	testenv.Eventually(s.t, "the log is pruned", func() bool {
		s.Clock.Advance(time.Second)
		work()
		return len(s.DB.Rows("SELECT id FROM "+changeLog)) <= 2000
	})
}

func TestAServerWithoutACachePrunes(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		cfg := rig.Settings(db)
		cfg.Tokens.CacheTTL = 0
		s := newSite(t, db, cfg)
		token := s.Issue()
		s.expectPruning(func() { s.status(token) })
		s.expectPruning(func() { testenv.Must(t, s.Tokens.Revoke(t.Context(), "1", s.Issue().Key)) })
	})
}

func TestAServerThatCannotRelyOnTheLogPrunes(t *testing.T) {
	eachServer(t, func(t *testing.T, db *testenv.DB) {
		runCommand(t, db, "migrate", "--accounts")
		user, limited := asUser(db)
		expectDoctor(t, limited, "lookups", "servers cannot prune the change log")
		runCommand(t, limited, "token", "prune")

		db.Exec("GRANT SELECT, INSERT, DELETE ON " + changeLog + " TO " + user)
		cause := "trigger auth_identities_updated is missing or hidden"
		if db.Driver == "mysql" {
			db.Exec("DROP TRIGGER auth_identities_updated") // MariaDB would show it to this user, where MySQL does not
		} else {
			db.Exec("ALTER TABLE auth_identities ENABLE ROW LEVEL SECURITY")
			db.Exec("CREATE POLICY everyone ON auth_identities USING (true)")
			cause = "table auth_identities has row-level security"
			rig.Equal(t, "left to do", runCommand(t, db, "migrate", "--print"), "This database needs no migration.\n")
		}
		expectDoctor(t, limited, "lookups", cause)
		s := siteOf(t, limited)
		token := s.Issue()
		s.expectPruning(func() { s.status(token) })

		if db.Driver == "postgres" {
			db.Exec("ALTER TABLE auth_identities DISABLE ROW LEVEL SECURITY")
			db.Exec("ALTER TABLE " + changeLog + " ENABLE ROW LEVEL SECURITY")
			expectDoctor(t, limited, "lookups", "table "+changeLog+" has row-level security")
			expectDoctor(t, limited, "lookups", "servers cannot prune the change log")
		}
	})
}

func TestTokenPruneShortensTheLog(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		runCommand(t, db, "migrate")
		addBallast(db, 12_000) // they have no date, and so have lapsed
		runCommand(t, db, "token", "prune")
		rig.Equal(t, "rows", logLength(db), 1001)
	})
}

// A logical replica has the primary's rows beside those of its own triggers.
func TestPruningIdsThatOccurTwice(t *testing.T) {
	db := testenv.NewDB(t, "postgres")
	runCommand(t, db, "migrate")
	lengthen(db)
	db.Exec("INSERT INTO " + changeLog + " SELECT id, tag + 1, token_id, user_id FROM " + changeLog)
	db.Exec("INSERT INTO " + changeLog + " (tag, token_id) VALUES (1, 1)") // the cut then parts a pair
	sum := db.Text("SELECT SUM(tag) FROM " + changeLog)
	runCommand(t, db, "token", "prune")
	rig.Equal(t, "rows", logLength(db), 1000)
	rig.Equal(t, "the sum of the tags", db.Text("SELECT SUM(tag) FROM "+changeLog), sum)
}
