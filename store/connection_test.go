package store_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/store"
)

// applications opens db as an application would, with a pool of one connection.
func applications(t *testing.T, db *testenv.DB, cfg *gorm.Config) *gorm.DB {
	t.Helper()
	own, err := gorm.Open(db.Dialect(), cfg)
	testenv.Must(t, err)
	pool, err := own.DB()
	testenv.Must(t, err)
	pool.SetMaxOpenConns(1)
	t.Cleanup(func() { _ = pool.Close() })
	return own
}

// useEveryTable runs each kind of statement, from several goroutines.
func useEveryTable(t *testing.T, own *gorm.DB, db *testenv.DB) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	auth, err := buckler.New(ctx, own, rig.Settings(db))
	testenv.Must(t, err)
	defer func() { testenv.Must(t, auth.Close()) }()
	rows, now := optin.Of(auth).Store, time.Now()
	testenv.Must(t, rows.Accounts().Prepare(ctx, true))
	use := func(email string) error {
		account, err := rows.Accounts().Create(ctx, email, now, func(id string) (model.Identity, error) {
			return model.Identity{Type: model.TypePassword, UserID: id, Key: email, Sealed: "hash"}, nil
		})
		if err != nil {
			return err
		}
		token, err := auth.Tokens.Generate(ctx, account.UserID, "Laptop")
		if err != nil {
			return err
		}
		expireErr := auth.Tokens.SetExpiry(ctx, account.UserID, token.Key, now)
		rig.Equal(t, "errors", []error{
			expireErr,
			rows.Tokens().CheckOwner(ctx, account.UserID),
			rows.Tokens().Touch(ctx, []model.Use{{ID: token.ID, At: now.Unix()}}),
			rows.Tokens().Record(ctx, []model.Attempt{{At: now}}),
		}, make([]error, 4))
		return auth.Tokens.Revoke(ctx, account.UserID, token.Key)
	}
	var wg sync.WaitGroup
	for _, email := range []string{"a@example.com", "b@example.com", "c@example.com"} {
		wg.Go(func() { rig.Equal(t, email, use(email), nil) })
	}
	wg.Wait()
	rig.Equal(t, "identities and attempts", db.Text("SELECT (SELECT COUNT(*) FROM auth_identities), (SELECT COUNT(*) FROM auth_token_logins)"), "3|3")
}

// gorm's cache has no bound, and batches come in hundreds of lengths: MySQL would run out of statements for all its clients.
func TestKeepsOutOfTheApplicationsStatementCache(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		own := applications(t, db, &gorm.Config{PrepareStmt: true, TranslateError: true})
		useEveryTable(t, own, db)
		rig.Equal(t, "cached statements", len(own.ConnPool.(*gorm.PreparedStmtDB).Stmts.Keys()), 0)
	})
}

// A tracer would export hashes and sealed secrets, and a resolver would read old passwords from a replica.
func TestKeepsAwayFromTheApplicationsPlugins(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		own := applications(t, db, &gorm.Config{})
		var seen atomic.Int64
		testenv.Must(t, own.Callback().Raw().Before("*").Register("trace", func(*gorm.DB) { seen.Add(1) }))
		testenv.Must(t, own.Callback().Row().Before("*").Register("trace", func(*gorm.DB) { seen.Add(1) }))
		useEveryTable(t, own, db)
		testenv.Must(t, own.Exec("SELECT 1").Error)
		rig.Equal(t, "statements seen", seen.Load(), 1)
	})
}

func TestTakesNothingFromTheApplicationsSession(t *testing.T) {
	db := testenv.NewDB(t, "sqlite")
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	useEveryTable(t, applications(t, db, &gorm.Config{}).Session(&gorm.Session{DryRun: true, Context: ended}).Table("posts").Where("0"), db)
}

func TestRefusesATransaction(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		for _, prepare := range []bool{false, true} {
			db := testenv.NewDB(t, driver)
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			tx := applications(t, db, &gorm.Config{PrepareStmt: prepare}).Begin()
			_, err := buckler.New(ctx, tx, rig.Settings(db))
			rig.Fails(t, err, "is a transaction")
			rig.Fails(t, store.Migrate(ctx, tx, rig.Settings(db)), "is a transaction")
			cancel()
			testenv.Must(t, tx.Rollback().Error)
		}
	})
}

// database/sql closes the connection of a transaction whose context ends, and a database in memory goes with it.
func TestCancelledTransactionKeepsADatabaseInMemory(t *testing.T) {
	r := rig.Open(t, nil, rig.Settings(&testenv.DB{Driver: "sqlite", DSN: ":memory:"}))
	token, accounts := r.Issue(), optin.Of(r.Auth).Store.Accounts()
	testenv.Must(t, accounts.Prepare(t.Context(), true))
	ctx, cancel := context.WithCancel(t.Context())
	_, err := accounts.Create(ctx, "a@example.com", r.Clock.Now(), func(id string) (model.Identity, error) {
		cancel()
		time.Sleep(50 * time.Millisecond) // database/sql reacts on a goroutine of its own
		return model.Identity{Type: model.TypePassword, UserID: id, Key: "a@example.com"}, nil
	})
	rig.Fails(t, err, "context canceled")
	_, err = r.Tokens.Get(t.Context(), "1", token.Key)
	testenv.Must(t, err)
	_, err = accounts.Create(t.Context(), "a@example.com", r.Clock.Now(), func(id string) (model.Identity, error) {
		return model.Identity{Type: model.TypePassword, UserID: id, Key: "a@example.com"}, nil
	})
	testenv.Must(t, err)
}
