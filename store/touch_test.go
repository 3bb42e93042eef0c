package store_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// eachRowLocker runs test on the databases that lock single rows.
func eachRowLocker(t *testing.T, test func(t *testing.T, driver string)) {
	for _, driver := range []string{"postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) { test(t, driver) })
	}
}

// holdLock leaves a statement's transaction open until release is called.
func holdLock(t *testing.T, db *testenv.DB, statement string) (release func()) {
	t.Helper()
	tx, err := db.SQL.Begin()
	testenv.Must(t, err)
	release = func() { _ = tx.Rollback() }
	t.Cleanup(release)
	_, err = tx.Exec(statement)
	testenv.Must(t, err)
	return release
}

// lockedBy returns the tokens that Touch left out. It fails the test if Touch waits.
func lockedBy(t *testing.T, rows model.Tokens, uses []model.Use) []int64 {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), model.Timeout)
	defer cancel()
	err := rows.Touch(ctx, uses)
	if locked, ok := errors.AsType[*model.LockedError](err); ok {
		return locked.IDs
	}
	testenv.Must(t, err)
	return []int64{}
}

func TestALockedRowHoldsUpNeitherARevocationNorOtherUses(t *testing.T) {
	eachRowLocker(t, func(t *testing.T, driver string) {
		for _, lock := range []string{"UPDATE auth_identities SET name = 'x'", "DELETE FROM auth_identities"} {
			db := testenv.NewDB(t, driver)
			r := rig.Open(t, db, rig.Settings(db))
			url := rig.Serve(t, r.Echo()) + "/api/me"
			issued := []*tokens.Issued{r.Issue(), r.Issue(), r.Issue(), r.Issue()}
			release := holdLock(t, db, lock+" WHERE id = 2")
			for _, token := range issued {
				rig.Expect(t, rig.Request(t, url, rig.Header(token, ""), ""), "200")
			}
			testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", issued[3].Key))
			r.Flush()
			testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", issued[0].Key))
			const counts = "SELECT id, uses, last_used_at FROM auth_identities ORDER BY id"
			rig.Equal(t, "under "+lock, db.Text(counts), "2|NULL|NULL\n3|1|2026-12-22 00:00:00")
			release()
			r.Flush()
			rig.Equal(t, "afterwards", db.Text(counts), "2|1|2026-12-22 00:00:00\n3|1|2026-12-22 00:00:00")
		}
	})
}

func TestOnlyLockedRowsAreLeftOut(t *testing.T) {
	eachRowLocker(t, func(t *testing.T, driver string) {
		db := testenv.NewShieldDB(t, driver)
		r := rig.Open(t, db, rig.ShieldSettings(t, db))
		rows := optin.Of(r.Auth).Store.Tokens()
		var uses []model.Use
		for _, user := range []string{"1", "2"} {
			token, err := r.Tokens.Generate(t.Context(), user, "Laptop")
			testenv.Must(t, err)
			uses = append(uses, model.Use{ID: token.ID, UserID: user, At: 1800000000})
		}
		first, second := uses[0].ID, uses[1].ID
		uses = append(uses, model.Use{ID: 999_999, UserID: "999999", At: 1800000000})

		release := holdLock(t, db, "UPDATE users SET status_message = 'x' WHERE id = 1")
		rig.Equal(t, "with an owner locked", lockedBy(t, rows, uses), []int64{first})
		rig.Equal(t, "active", db.Text("SELECT id FROM users WHERE last_active > '2027-01-01'"), "2")
		release()

		release = holdLock(t, db, fmt.Sprint("UPDATE auth_identities SET name = 'x' WHERE id = ", second))
		rig.Equal(t, "with a token locked", lockedBy(t, rows, uses), []int64{second})
		rig.Equal(t, "with that token alone", lockedBy(t, rows, uses[1:2]), []int64{second})
		rig.Equal(t, "without that token", lockedBy(t, rows, uses[:1]), []int64{})
		release()
		rig.Equal(t, "with none locked", lockedBy(t, rows, uses), []int64{})
	})
}
