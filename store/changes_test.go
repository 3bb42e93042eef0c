package store_test

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

const changeLog = "auth_identities_changes"

// watched is a database with the tokens 1 to 4 and the accounts a and b, and a reader that is up to date.
type watched struct {
	*testenv.DB
	t     *testing.T
	store model.Store
	log   model.ChangeLog
}

func watch(t *testing.T, db *testenv.DB) *watched {
	cfg := rig.Settings(db)
	cfg.Tokens.CacheTTL = 0 // so that nothing prunes but the test
	w := &watched{DB: db, t: t, store: optin.Of(rig.Open(t, db, cfg).Auth).Store}
	testenv.Must(t, w.store.Accounts().Prepare(t.Context(), true))
	w.log = w.store.Tokens().Changes()
	w.refill()
	return w
}

func (w *watched) refill() {
	w.Exec("DELETE FROM auth_identities; DELETE FROM auth_users")
	w.addTokens(1, 4)
	w.Exec("INSERT INTO auth_users (id, email) VALUES ('a', 'a@example.com'), ('b', 'b@example.com')")
	w.next()
	w.expect("nothing", "[] []")
}

func (w *watched) addTokens(from, to int) {
	var values []string
	for id := from; id <= to; id++ {
		values = append(values, fmt.Sprintf("(%d, '1', 'hmac_sha256', 'key%[1]d', '2026-01-01 00:00:00')", id))
	}
	w.Exec("INSERT INTO auth_identities (id, user_id, type, secret, created_at) VALUES " + strings.Join(values, ","))
}

func (w *watched) next() string {
	w.t.Helper()
	news, err := w.log.Next(w.t.Context())
	if errors.Is(err, model.ErrNoChangeLog) {
		return "off"
	}
	if testenv.Must(w.t, err); news.Lost {
		return "lost"
	}
	slices.Sort(news.Tokens)
	return fmt.Sprint(slices.Compact(news.Tokens), slices.Compact(news.Users))
}

func (w *watched) expect(after, want string) {
	w.t.Helper()
	rig.Equal(w.t, "after "+after, w.next(), want)
}

func (w *watched) run(statement, want string) {
	w.t.Helper()
	w.Exec(statement)
	w.expect(statement, want)
}

func TestWhatTheChangeLogNotes(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		w := watch(t, testenv.NewDB(t, driver))
		for _, c := range [][2]string{
			{"last_used_at = '2026-06-01 00:00:00'", "[] []"},
			{"last_used_at = '2026-06-02 00:00:00', updated_at = '2026-06-02 00:00:00'", "[] []"},
			{"last_used_at = '2026-05-01 00:00:00'", "[2] []"},
			{"last_used_at = NULL", "[2] []"},
			{"last_used_at = '2020-01-01 00:00:00'", "[2] []"},
			{"created_at = NULL", "[2] []"},
			{"expires = '2026-01-01 00:00:00'", "[2] []"},
			{"name = 'x'", "[2] []"},
			{"name = 'x'", "[] []"},
			{"extra = 'x'", "[2] []"},
			{"secret2 = 'x'", "[2] []"},
			{"secret = 'key2 '", "[2] []"},
			{"user_id = '2'", "[2] []"},
			{"type = 'hmac_sha256_strict'", "[2] []"},
			{"type = 'other'", "[2] []"},
		} {
			w.run("UPDATE auth_identities SET "+c[0]+" WHERE id = 2", c[1])
		}
		w.run("DELETE FROM auth_identities WHERE id = 3", "[3] []")
		w.run("UPDATE auth_identities SET id = 40 WHERE id = 4", "[4] []")
		for _, change := range []string{"status = 'banned'", "active = 0", "deleted_at = '2026-01-01 00:00:00'"} {
			w.run("UPDATE auth_users SET "+change+" WHERE id = 'b'", "[] [b]")
		}
		w.run("DELETE FROM auth_users WHERE id = 'b'", "[] [b]")
		rig.Equal(t, "versions", w.Text("SELECT version FROM auth_schema"), 1)
	})
}

func TestChangesThatBypassAPlainTrigger(t *testing.T) {
	const columns = " INTO auth_identities (id, user_id, type, secret) VALUES "
	cases := map[string][][2]string{
		"sqlite": {
			{"REPLACE" + columns + "(2, '1', 'other', 'x')", "[2] []"},
			{"REPLACE" + columns + "(9, '1', 'hmac_sha256', 'key3')", "[3] []"},
			{"UPDATE OR REPLACE auth_identities SET secret = 'key3' WHERE id = 2", "[2 3] []"},
			{"REPLACE INTO auth_users (id, email) VALUES ('c', 'b@example.com')", "[] [b]"},
			{"UPDATE auth_identities SET last_used_at = 'soon' WHERE id = 2", "[2] []"},
			{"DELETE FROM auth_identities", "[1 2 3 4] []"},
		},
		"postgres": {
			{"TRUNCATE auth_identities", "lost"},
			{"TRUNCATE auth_users", "lost"},
			{"BEGIN; SET LOCAL session_replication_role = replica; DELETE FROM auth_identities WHERE id = 2; COMMIT", "[2] []"},
			{"ALTER TABLE auth_identities ALTER secret2 TYPE varchar(500) USING 'x'", "lost"},
			{"ALTER TABLE auth_identities DISABLE TRIGGER USER; DELETE FROM auth_identities; " +
				"ALTER TABLE auth_identities ENABLE ALWAYS TRIGGER auth_identities_deleted, ENABLE ALWAYS TRIGGER auth_identities_updated", "lost"},
		},
		"mysql": {
			{"REPLACE" + columns + "(9, '1', 'hmac_sha256', 'key3')", "[3 9] []"},
			{"TRUNCATE auth_identities", "lost"},
			{"TRUNCATE auth_identities; INSERT" + columns + "(1, '1', 'hmac_sha256', 'key1')", "lost"},
			{"TRUNCATE auth_identities; INSERT" + columns + "(NULL, '1', 'hmac_sha256', 'key1')", "lost"},
			{"TRUNCATE auth_users", "lost"},
			{"TRUNCATE auth_users; INSERT INTO auth_users (id, email) VALUES ('a', 'a@example.com')", "lost"},
		},
	}
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		w := watch(t, testenv.NewDB(t, driver))
		for _, c := range cases[driver] {
			w.run(c[0], c[1])
			w.refill()
		}
		if driver == "mysql" {
			w.run("ALTER TABLE auth_identities ADD owner varchar(255), ADD FOREIGN KEY (owner) REFERENCES auth_users (id) ON DELETE CASCADE", "off")
		}
	})
}

func TestChangesThatCommitOutOfOrder(t *testing.T) {
	for _, driver := range []string{"postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) {
			w := watch(t, testenv.NewDB(t, driver))
			begin := func(id string) func(commit bool) {
				tx, err := w.SQL.Begin()
				testenv.Must(t, err)
				_, err = tx.Exec("DELETE FROM auth_identities WHERE id = " + id)
				testenv.Must(t, err)
				return func(commit bool) {
					testenv.Must(t, map[bool]func() error{true: tx.Commit, false: tx.Rollback}[commit]())
				}
			}
			late, undone := begin("2"), begin("3")
			w.run("DELETE FROM auth_identities WHERE id = 4", "[4] []")
			later := w.store.Tokens().Changes() // it starts while the transactions are open
			_, err := later.Next(t.Context())
			testenv.Must(t, err)
			undone(false)
			w.expect("a rollback", "[] []")
			late(true)
			w.expect("the late commit", "[2] []")
			w.log = later
			w.expect("the late commit, for the later reader", "[2] []")
		})
	}
}

// A statement that has logged one row and waits for the next must not hold the log meanwhile.
func TestAWaitingRevocationHoldsUpNoOther(t *testing.T) {
	w := watch(t, testenv.NewDB(t, "mysql"))
	tx, err := w.SQL.Begin()
	testenv.Must(t, err)
	defer func() { _ = tx.Rollback() }()
	_, err = tx.Exec("UPDATE auth_identities SET last_used_at = '2026-06-01 00:00:00' WHERE id = 3")
	testenv.Must(t, err)
	waiting := make(chan error, 1)
	go func() {
		_, err := w.SQL.Exec("DELETE FROM auth_identities WHERE id IN (2, 3) ORDER BY id")
		waiting <- err
	}()
	testenv.Eventually(t, "the first of the two rows is logged", func() bool {
		dirty, err := w.SQL.BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelReadUncommitted})
		testenv.Must(t, err)
		defer func() { _ = dirty.Rollback() }()
		var last sql.NullInt64
		testenv.Must(t, dirty.QueryRow("SELECT token_id FROM "+changeLog+" ORDER BY id DESC LIMIT 1").Scan(&last))
		return last.Int64 == 2
	})
	_, err = tx.Exec("DELETE FROM auth_identities WHERE id = 4")
	testenv.Must(t, errors.Join(err, tx.Commit(), <-waiting))
	w.expect("both", "[2 3 4] []")
}

func TestPruningAndMassChanges(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		w := watch(t, testenv.NewDB(t, driver))
		prune := func() {
			testenv.Must(t, w.log.Prune(t.Context()))
			rig.Equal(t, "rows", w.Text("SELECT COUNT(*) FROM "+changeLog), 1001)
		}
		w.addTokens(5, 2100)
		w.next()
		behind := w.store.Tokens().Changes()
		_, err := behind.Next(t.Context())
		testenv.Must(t, err)
		w.Exec("DELETE FROM auth_identities WHERE id > 4")
		news, err := w.log.Next(t.Context())
		rig.Equal(t, "a large change", []any{len(news.Tokens), news.Lost, news.NeedsPruning, err}, []any{2096, false, true, nil})
		prune()
		w.run("DELETE FROM auth_identities WHERE id = 2", "[2] []")
		w.log = behind
		w.expect("pruning what a reader has not seen", "lost")

		for range 4 {
			w.Exec("INSERT INTO " + changeLog + " (tag, token_id) SELECT tag % 1000 + 1, token_id FROM " + changeLog)
		}
		w.expect("more changes than a reader reads", "off")
		prune()
		w.expect("pruning them", "lost")
		w.run("DELETE FROM auth_identities WHERE id = 3", "[3] []")
	})
}

func TestChangeLogThatIsTamperedWith(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		w := watch(t, testenv.NewDB(t, driver))
		extend := func() { testenv.Must(t, w.store.Upkeep().Extend(t.Context())) }
		// A backup from before a change is restored, and another change takes the same id.
		w.run("DELETE FROM auth_identities WHERE id = 4", "[4] []")
		last := w.Text("SELECT MAX(id) FROM " + changeLog)
		w.run("DELETE FROM "+changeLog+" WHERE id = "+last+"; INSERT INTO "+changeLog+" (id, tag, token_id) VALUES ("+last+", 1, 3)", "lost")

		w.run("DELETE FROM auth_identities WHERE id = 3; DELETE FROM "+changeLog, "off")
		testenv.Must(t, w.log.Prune(t.Context()))
		w.expect("a new seed", "lost")

		drop := "DROP TRIGGER auth_users_deleted" + map[string]string{"postgres": " ON auth_users"}[driver]
		w.run(drop, "off")
		extend()
		w.expect("a new trigger", "lost")
		w.Exec(drop + "; DELETE FROM auth_users WHERE id = 'b'")
		extend()
		w.expect("a trigger that was away between two reads", "lost")

		w.run("DROP TABLE "+changeLog, "off")
		if driver != "sqlite" {
			w.run("DELETE FROM auth_identities WHERE id = 2", "off")
		}
		extend()
		rig.Equal(t, "rows of the new log", w.Text("SELECT COUNT(*) FROM "+changeLog), 1)
		w.refill()
		w.run("DELETE FROM auth_identities WHERE id = 2", "[2] []")
	})
}

func TestChangeLogBehindPgBouncer(t *testing.T) {
	db := testenv.NewDB(t, "postgres")
	db.DSN = db.PgBouncer()
	w := watch(t, db)
	w.run("DELETE FROM auth_identities WHERE id = 2", "[2] []")
	testenv.Must(t, w.log.Prune(t.Context()))
	testenv.Must(t, w.store.Tokens().Touch(t.Context(), []model.Use{{ID: 1, At: 1800000000}, {ID: 3, At: 1800000001}}))
	found, err := w.store.Tokens().Lookup(t.Context(), []string{"key2", "key3"})
	testenv.Must(t, err)
	rig.Equal(t, "found", []any{found[0].Exists, found[1].Row.LastUsed.Unix()}, []any{false, 1800000001})
}

func TestUserWithNoRightToTheChangeLog(t *testing.T) {
	for _, driver := range []string{"postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) {
			w := watch(t, testenv.NewDB(t, driver))
			tables := []string{"auth_schema", "auth_identities", "auth_token_logins"}
			r := rig.Open(t, w.DB, limitedUser(t, w.DB, tables...))
			if _, err := optin.Of(r.Auth).Store.Tokens().Changes().Next(t.Context()); !errors.Is(err, model.ErrNoChangeLog) {
				t.Errorf("reading the log: %v", err)
			}
			rig.Equal(t, "revoking", r.Tokens.Revoke(t.Context(), "1", "key2"), nil)
			w.expect("a revocation by that user", "[2] []")

			cfg := limitedUser(t, w.DB, append(tables, changeLog)...)
			if user, _, _ := strings.Cut(string(cfg.Database.DSN), ":"); driver == "mysql" {
				w.Exec("GRANT TRIGGER ON auth_identities TO " + user)
			}
			w.log = optin.Of(rig.Open(t, w.DB, cfg).Auth).Store.Tokens().Changes()
			w.expect("the grants that the manual lists", "lost")
			w.run("DELETE FROM auth_identities WHERE id = 3", "[3] []")
		})
	}
}
