package buckler_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

var errRollBack = errors.New("roll back")

// application returns buckler, and the application's own connection to the same database.
func application(t *testing.T, driver string) (*rig.Rig, *gorm.DB) {
	db := testenv.NewDB(t, driver)
	db.Exec("CREATE TABLE orders (id integer)")
	own, err := gorm.Open(db.Dialect(), &gorm.Config{Logger: logger.Discard, PrepareStmt: true})
	testenv.Must(t, err)
	pool, err := own.DB()
	testenv.Must(t, err)
	t.Cleanup(func() { _ = pool.Close() })
	return rig.Open(t, db, rig.Settings(db)), own
}

// changeEverything calls each method that writes, on tokens that it makes and on those that exist.
func changeEverything(t *testing.T, in *tokens.Manager, existing string) {
	ctx := t.Context()
	must := func(_ any, err error) {
		t.Helper()
		testenv.Must(t, err)
	}
	made, err := in.Generate(ctx, "1", "Made", tokens.AsAPIKey())
	testenv.Must(t, err)
	must(in.Get(ctx, "1", made.Key))
	must(in.Update(ctx, "1", existing, func(next *tokens.Token) { next.Rate = "1/1m" }))
	testenv.Must(t, in.SetExpiry(ctx, "1", existing, time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)))
	testenv.Must(t, in.Disable(ctx, "1", existing))
	testenv.Must(t, in.Enable(ctx, "1", existing))
	must(in.Rotate(ctx, "1", existing, tokens.RotateOptions{}))
	testenv.Must(t, in.Revoke(ctx, "1", made.Key))
	must(in.Admin().Find(ctx, existing))
	must(in.Admin().Reencrypt(ctx, tokens.SweepOptions{Progress: func(int, int) {}}))
	must(in.Admin().ListAttempts(ctx, tokens.ListAttemptsOptions{}))
	must(in.Admin().History(ctx, tokens.HistoryOptions{}))
	must(in.Admin().Prune(ctx, tokens.PruneOptions{}))
	must(in.Admin().ExpireAll(ctx))
	must(in.RevokeAll(ctx, "1"))
}

func TestTokensInRollsBackWithTheApplication(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r, db := application(t, driver)
		url, existing := rig.Serve(t, r.Echo())+"/api/me", r.Issue()
		const stored = "SELECT secret, secret2, type, expires, extra FROM auth_identities"
		before := r.DB.Text(stored)
		var made *tokens.Issued
		err := db.Transaction(func(tx *gorm.DB) (err error) {
			testenv.Must(t, tx.Exec("INSERT INTO orders VALUES (1)").Error)
			changeEverything(t, r.TokensIn(tx), existing.Key)
			made, err = r.TokensIn(tx).Generate(t.Context(), "1", "Never")
			testenv.Must(t, err)
			rig.Expect(t, rig.Request(t, url, rig.Header(made, ""), ""), "401 invalid_token")
			rig.Expect(t, rig.Request(t, url, rig.Header(existing, ""), ""), "200")
			return errRollBack
		})
		rig.Equal(t, "the error", err, errRollBack)
		rig.Equal(t, "tokens", r.DB.Text(stored), before)
		rig.Equal(t, "history", r.DB.Text("SELECT action FROM auth_identities_history"), "created")
		rig.Expect(t, rig.Request(t, url, rig.Header(made, ""), ""), "401 invalid_token")
		rig.Expect(t, rig.Request(t, url, rig.Header(existing, ""), ""), "200")
		log := r.Log.String()
		rig.Equal(t, "lines that are not marked", strings.Count(log, "buckler: token ")-strings.Count(log, "uncommitted=true"), 1)
	})
}

func TestTokensInCommitsWithTheApplication(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r, db := application(t, driver)
		url, old := rig.Serve(t, r.Echo())+"/api/me", r.Issue()
		r.DB.Exec("DROP TABLE auth_identities_history") // on PostgreSQL any failed statement would end the transaction
		var made *tokens.Issued
		testenv.Must(t, db.Transaction(func(tx *gorm.DB) (err error) {
			in := r.TokensIn(tx)
			testenv.Must(t, in.Revoke(t.Context(), "1", old.Key))
			rig.Expect(t, rig.Request(t, url, rig.Header(old, ""), ""), "200") // the cache reads the old row again
			_, err = in.Rotate(t.Context(), "1", old.Key, tokens.RotateOptions{})
			rig.Equal(t, "a call that fails", err, tokens.ErrNotFound)
			made, err = in.Generate(t.Context(), "1", "Made")
			return errors.Join(err, tx.Exec("INSERT INTO orders VALUES (1)").Error)
		}))
		rig.Equal(t, "orders", r.DB.Text("SELECT COUNT(*) FROM orders"), 1)
		rig.Expect(t, rig.Request(t, url, rig.Header(made, ""), ""), "200")
		r.Clock.Advance(rig.Settings(r.DB).Tokens.CacheTTL)
		rig.Expect(t, rig.Request(t, url, rig.Header(old, ""), ""), "401 invalid_token")
	})
}

func TestTransactionsAtOnceMakeFirstKeysAndOneSuccessor(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r, db := application(t, driver)
		old := r.Issue()
		var wg sync.WaitGroup
		for i := range 6 {
			wg.Go(func() {
				rig.Equal(t, "the error", db.Transaction(func(tx *gorm.DB) error {
					in := r.TokensIn(tx)
					// This also gives MySQL's transaction a snapshot from before the others' rotations.
					_, err := in.Generate(t.Context(), fmt.Sprint("new", i), "First", tokens.AsAPIKey())
					if err != nil {
						return err
					}
					_, err = in.Rotate(t.Context(), "1", old.Key, tokens.RotateOptions{Overlap: time.Hour})
					if errors.Is(err, tokens.ErrInvalid) {
						return nil
					}
					return err
				}), nil)
			})
		}
		wg.Wait()
		rig.Equal(t, "tokens", r.DB.Text("SELECT COUNT(*) FROM auth_identities"), 8)
	})
}

func TestTokensInNeedsNoSecondConnection(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r, db := application(t, driver)
		pool, _ := db.DB()
		pool.SetMaxOpenConns(1)
		auth, err := buckler.New(t.Context(), db, rig.Settings(r.DB), buckler.WithClock(r.Clock.Now))
		testenv.Must(t, err)
		defer func() { _ = auth.Close() }()
		existing := r.Issue()
		testenv.Must(t, db.Transaction(func(tx *gorm.DB) error {
			changeEverything(t, auth.TokensIn(tx), existing.Key)
			return nil
		}))
		rig.Equal(t, "tokens", r.DB.Text("SELECT COUNT(*) FROM auth_identities"), 0)
	})
}

func TestTokensInSeesTheOwnerAsTheTransactionDoes(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		shield := testenv.NewShieldDB(t, driver)
		r := rig.Open(t, shield, rig.ShieldSettings(t, shield))
		token := r.Issue()
		db, err := gorm.Open(shield.Dialect(), &gorm.Config{Logger: logger.Discard})
		testenv.Must(t, err)
		pool, _ := db.DB()
		defer func() { _ = pool.Close() }()
		tx := db.Begin()
		defer tx.Rollback()
		testenv.Must(t, tx.Exec("UPDATE users SET status = 'banned'").Error)
		found, err := r.TokensIn(tx).Admin().Find(t.Context(), token.Key)
		testenv.Must(t, err)
		rig.Equal(t, "the state", found.State, tokens.StateOwnerBlocked)
	})
}

func TestTokensInRefusesWhatIsNoTransaction(t *testing.T) {
	r, db := application(t, "sqlite")
	token := r.Issue()
	ended := db.Begin()
	ended.Commit()
	for tx, want := range map[*gorm.DB]string{nil: "no transaction", db: "is not a transaction", ended: "already been committed"} {
		in := r.TokensIn(tx)
		_, err := in.Generate(t.Context(), "1", "Never")
		rig.Fails(t, err, want)
		_, err = in.List(t.Context(), "1")
		rig.Fails(t, err, want)
		rig.Fails(t, in.Revoke(t.Context(), "1", token.Key), want)
	}
	rig.Equal(t, "tokens", r.DB.Text("SELECT COUNT(*) FROM auth_identities"), 1)
}

// That cache has no bound, and MySQL cannot prepare a SAVEPOINT.
func TestTokensInLeavesTheStatementCacheAlone(t *testing.T) {
	r, db := application(t, "sqlite")
	testenv.Must(t, db.Transaction(func(tx *gorm.DB) error {
		_, err := r.TokensIn(tx.Session(&gorm.Session{PrepareStmt: true})).Generate(t.Context(), "1", "Made")
		return err
	}))
	rig.Equal(t, "the cached statements", db.ConnPool.(*gorm.PreparedStmtDB).Stmts.Keys(), "[]")
}
