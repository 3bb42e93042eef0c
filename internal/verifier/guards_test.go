package verifier

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// slowly makes the next call of an application's check take three seconds, after it has made up its mind.
func slowly(slow, banned *atomic.Bool) CheckOwner {
	return func(context.Context, string) error {
		verdict := map[bool]error{true: model.ErrOwnerBlocked}[banned.Load()]
		if slow.Swap(false) {
			time.Sleep(3 * time.Second)
		}
		return verdict
	}
}

func TestASlowAnswerOfTheApplicationServesNoLaterRequest(t *testing.T) {
	var slow, banned atomic.Bool
	logged(t, slowly(&slow, &banned), func(t *testing.T, v *Verifier, _ *loggedRows) {
		others(t, v, time.Second)
		slow.Store(true)
		go func() { _, _, _ = v.Find(t.Context(), "key", time.Now()) }()
		synctest.Wait()
		banned.Store(true)
		others(t, v, time.Second)
		expectFind(t, v, "a TTL after the ban", model.ErrOwnerBlocked)
	})
}

func TestARevocationWhileTheApplicationIsAsked(t *testing.T) {
	var slow, banned atomic.Bool
	logged(t, slowly(&slow, &banned), func(t *testing.T, v *Verifier, rows *loggedRows) {
		others(t, v, time.Second)
		slow.Store(true)
		go func() { _, _, _ = v.Find(t.Context(), "key", time.Now()) }()
		synctest.Wait()
		rows.row.Store(nil)
		v.Forget("1")
		others(t, v, 4*time.Second)
		expectFind(t, v, "after the answer", model.ErrNotFound)
	})
}

// The log tells of no insert, and one can lift either refusal.
func TestTheLogKeepsNoRefusalAlive(t *testing.T) {
	for _, joined := range []bool{false, true} {
		logged(t, nil, func(t *testing.T, v *Verifier, rows *loggedRows) {
			rows.joined.Store(joined)
			row := rows.row.Swap(nil)
			v.Forget("1")
			expectFind(t, v, "without the row", model.ErrNotFound)
			rows.row.Store(row)
			rows.blocked.Store(true)
			others(t, v, time.Second)
			expectFind(t, v, "without the owner", model.ErrOwnerBlocked)
			rows.blocked.Store(false)
			others(t, v, time.Second)
			expectFind(t, v, "with both", nil)
		})
	}
}

func TestAnOwnerIsForgottenInAnySpelling(t *testing.T) {
	inBubble(t, 0, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		row := *rows.row.Load()
		row.UserID = "0195a3c2-7b1e-7c4d-9f00-5a6b7c8d9e0f"
		rows.row.Store(&row)
		expectFind(t, v, "at first", nil)
		rows.row.Store(nil)
		v.Forget("0195A3C27B1E7C4D9F005A6B7C8D9E0F")
		expectFind(t, v, "afterwards", model.ErrNotFound)
	})
}

func TestACachedTokenExpires(t *testing.T) {
	logged(t, nil, func(t *testing.T, v *Verifier, rows *loggedRows) {
		row := *rows.row.Load()
		row.Expires = time.Now().Add(time.Minute)
		rows.row.Store(&row)
		v.Forget("1")
		if before, at := traffic(t, v, time.Minute-100*time.Millisecond), traffic(t, v, 100*time.Millisecond); before != nil || !errors.Is(at, ErrExpired) {
			t.Errorf("got %v just before the date, and %v at it", before, at)
		}
	})
}

func TestABrokenRowStaysBroken(t *testing.T) {
	inBubble(t, 0, 100*time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		row := *rows.row.Load()
		row.Extra = "{"
		rows.row.Store(&row)
		for range 2 {
			expectFind(t, v, "an unchanged row", ErrBroken)
			time.Sleep(time.Hour)
		}
	})
}

func TestNothingPassesAfterClose(t *testing.T) {
	logged(t, nil, func(t *testing.T, open *Verifier, rows *loggedRows) {
		v := New(rows, open.ring, open.rules, nil, time.Now, slog.New(slog.DiscardHandler))
		expectFind(t, v, "at first", nil)
		testenv.Must(t, v.Close())
		expectFind(t, v, "a cached token", errClosed)
	})
}

func TestTokensThatShareAPoolShareNoSecret(t *testing.T) {
	entry := func(id int, secret string) *Entry {
		return &Entry{opened: opened{Token: Token{ID: int64(id)}, secret: func() []byte { return []byte(secret) }}}
	}
	one, other, hash := entry(1, "one"), entry(1+len(usedMACs), "other"), hmac.New(sha256.New, []byte("one")).Sum(nil)
	for range 100 {
		if !one.MAC().Finish(hash) || other.MAC().Finish(hash) {
			t.Fatal("a MAC has the wrong secret")
		}
	}
}
