package tokens_test

import (
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// eachSchema runs test on buckler's own tables and on Shield's, in each database.
func eachSchema(t *testing.T, test func(t *testing.T, r *rig.Rig)) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		t.Run("own", func(t *testing.T) { test(t, ownTables(t, driver)) })
		t.Run("shield", func(t *testing.T) {
			db := testenv.NewShieldDB(t, driver)
			test(t, rig.Open(t, db, rig.ShieldSettings(t, db)))
		})
	})
}

func ownTables(t *testing.T, driver string) *rig.Rig {
	db := testenv.NewDB(t, driver)
	return rig.Open(t, db, rig.Settings(db))
}

// successorIn returns the key that err names, or its text if it is another error.
func successorIn(err error) any {
	if rotated, ok := errors.AsType[*tokens.AlreadyRotatedError](err); ok && errors.Is(err, tokens.ErrInvalid) {
		return rotated.Successor
	}
	return err
}

func TestARepeatedRotationNamesTheSuccessor(t *testing.T) {
	eachSchema(t, func(t *testing.T, r *rig.Rig) {
		for _, overlap := range []time.Duration{0, time.Hour} {
			rotate := func(key string) (*tokens.Issued, error) {
				return r.Tokens.Rotate(t.Context(), "1", key, tokens.RotateOptions{Overlap: overlap})
			}
			old := r.Issue(tokens.WithExpiry(r.Clock.Now().Add(100 * time.Hour)))
			lost, err := rotate(old.Key)
			testenv.Must(t, err)
			_, err = rotate(old.Key)
			rig.Equal(t, "a repeat", successorIn(err), lost.Key)
			_, err = r.Tokens.Rotate(t.Context(), "2", old.Key, tokens.RotateOptions{})
			rig.Equal(t, "another user", err, tokens.ErrNotFound)

			testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", old.Key))
			_, err = rotate(old.Key)
			rig.Equal(t, "a repeat once the old token is gone", successorIn(err), lost.Key)

			next, err := rotate(lost.Key)
			testenv.Must(t, err)
			rig.Equal(t, "the expiry", next.ExpiresAt, old.ExpiresAt)
			rig.Equal(t, "the key's length", len(next.Key), 32)
			rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", rig.Header(next, ""), ""), "200")
		}
	})
}

func TestOfRotationsAtOnceOneSucceeds(t *testing.T) {
	eachSchema(t, func(t *testing.T, r *rig.Rig) {
		old := r.Issue()
		var issued [8]*tokens.Issued
		var errs [8]error
		var wg sync.WaitGroup
		for i := range issued {
			wg.Go(func() {
				issued[i], errs[i] = r.Tokens.Rotate(t.Context(), "1", old.Key, tokens.RotateOptions{Overlap: time.Hour})
			})
		}
		wg.Wait()
		var winners []string
		for _, token := range issued {
			if token != nil {
				winners = append(winners, token.Key)
			}
		}
		if len(winners) != 1 {
			t.Fatalf("%d successors: %v", len(winners), errs)
		}
		for _, err := range errs {
			if err != nil {
				rig.Equal(t, "a loser", successorIn(err), winners[0])
			}
		}
	})
}

func TestOnceItsSuccessorIsRevokedATokenCanBeRotatedWithinItsOverlap(t *testing.T) {
	r := rig.New(t)
	old := r.Issue()
	first, err := r.Tokens.Rotate(t.Context(), "1", old.Key, tokens.RotateOptions{Overlap: time.Hour})
	testenv.Must(t, err)
	testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", first.Key))
	second, err := r.Tokens.Rotate(t.Context(), "1", old.Key, tokens.RotateOptions{Overlap: time.Hour})
	testenv.Must(t, err)
	rig.Equal(t, "a key that is used again", second.Key == first.Key, false)
	rig.Equal(t, "the expiry", second.ExpiresAt, r.Clock.Now().Add(time.Hour).Truncate(time.Second).UTC())
}

// The rival has written the old row, and commits once the rotation is under way.
func TestRotateLosesToWhatEndsTheTokenMeanwhile(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r := ownTables(t, driver)
		for _, c := range []struct{ rival, want, rows string }{
			{"DELETE FROM auth_identities", "no such token", "0"},
			{"UPDATE auth_identities SET expires = '2026-01-01 00:00:00'", "expired already", "1"},
		} {
			key := r.Issue().Key
			rival, err := r.DB.SQL.Begin()
			testenv.Must(t, err)
			_, err = rival.Exec(c.rival)
			testenv.Must(t, err)
			time.AfterFunc(100*time.Millisecond, func() { _ = rival.Commit() })
			_, err = r.Tokens.Rotate(t.Context(), "1", key, tokens.RotateOptions{})
			rig.Fails(t, err, c.want)
			rig.Equal(t, "rows", r.DB.Text("SELECT COUNT(*) FROM auth_identities"), c.rows)
		}
	})
}
