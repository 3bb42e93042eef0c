package tokens_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func statesOf(t *testing.T, r *rig.Rig) (states []tokens.State) {
	t.Helper()
	for status, err := range r.Tokens.Admin().List(t.Context(), tokens.ListOptions{}) {
		testenv.Must(t, err)
		states = append(states, status.State)
	}
	return states
}

func TestJobsCrossPages(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		r := rig.Open(t, db, rig.Settings(db))
		// A whole page of rows that are no tokens must not end a job.
		var rows, attempts []string
		for i := range 1700 {
			kind := "hmac_sha256"
			if i < 1000 {
				kind = "access_token"
			}
			rows = append(rows, fmt.Sprintf("('1', '%s', 'key%d', '2026-12-21 00:00:00')", kind, i))
			attempts = append(attempts, fmt.Sprintf("('', '%s', '', '2026-01-01 00:00:00', 0)", kind))
		}
		db.Exec("INSERT INTO auth_identities (user_id, type, secret, created_at) VALUES " + strings.Join(rows, ","))
		db.Exec("INSERT INTO auth_token_logins (ip_address, id_type, identifier, date, success) VALUES " + strings.Join(attempts, ","))
		admin := r.Tokens.Admin()
		rig.Equal(t, "listed", len(statesOf(t, r)), 700)
		for _, err := range admin.List(t.Context(), tokens.ListOptions{}) {
			testenv.Must(t, err)
			break // panics if List goes on
		}
		rig.Equal(t, "expired", fmt.Sprint(admin.ExpireAll(t.Context())), "700 <nil>")
		rig.Equal(t, "expired again", fmt.Sprint(admin.ExpireAll(t.Context())), "0 <nil>")
		rig.Equal(t, "pruned", fmt.Sprint(admin.Prune(t.Context(), tokens.PruneOptions{})), "700 <nil>")
		rig.Equal(t, "others", db.Text("SELECT COUNT(*) FROM auth_identities WHERE expires IS NULL"), 1000)
		rig.Equal(t, "attempts", fmt.Sprint(admin.PruneAttempts(t.Context(), tokens.PruneAttemptsOptions{OlderThan: time.Hour})), "700 <nil>")
		_, err := admin.PruneAttempts(t.Context(), tokens.PruneAttemptsOptions{})
		rig.Fails(t, err, "more than 0")
		rig.Equal(t, "other attempts", db.Text("SELECT COUNT(*) FROM auth_token_logins"), 1000)
	})
}

func TestExpireAllHoldsAtOnceInThisProcess(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Tokens.CacheTTL = time.Hour })
	call := caller(t, r, r.Issue())
	call("me", "200")
	rig.Equal(t, "expired", fmt.Sprint(r.Tokens.Admin().ExpireAll(t.Context())), "1 <nil>")
	call("me", "401 token_expired")
}

func TestPruneWaitsForUsesInOtherProcesses(t *testing.T) {
	r := rig.New(t)
	r.Issue(tokens.Strict())
	r.Clock.Advance(365*24*time.Hour + 10*time.Minute)
	rig.Equal(t, "states", statesOf(t, r), "[lapsed]")
	rig.Equal(t, "within the grace", fmt.Sprint(r.Tokens.Admin().Prune(t.Context(), tokens.PruneOptions{})), "0 <nil>")
	r.Clock.Advance(time.Second)
	rig.Equal(t, "after it", fmt.Sprint(r.Tokens.Admin().Prune(t.Context(), tokens.PruneOptions{})), "1 <nil>")
}

func TestPruneKeepsAnExpiredTokenThatPHPAccepts(t *testing.T) {
	db := testenv.NewShieldDB(t, "sqlite")
	db.Exec("UPDATE auth_identities SET last_used_at = '2026-12-21 23:00:00' WHERE name = 'Past its date'")
	r := rig.Open(t, db, rig.ShieldSettings(t, db))
	rig.Equal(t, "pruned", fmt.Sprint(r.Tokens.Admin().Prune(t.Context(), tokens.PruneOptions{})), "2 <nil>")
	rig.Equal(t, "kept", db.Text("SELECT name FROM auth_identities WHERE id BETWEEN 11 AND 13"), "Past its date")
}

func TestRotate(t *testing.T) {
	start := testenv.NewClock().Now()
	hours := func(n time.Duration) time.Time { return start.Add(n * time.Hour) }
	for name, c := range map[string]struct {
		expires            time.Time
		rotation           tokens.RotateOptions
		wantOld, successor time.Time
	}{
		"no overlap":        {wantOld: start},
		"an overlap":        {rotation: tokens.RotateOptions{Overlap: time.Hour}, wantOld: hours(1)},
		"a later expiry":    {hours(5), tokens.RotateOptions{Overlap: time.Hour}, hours(1), hours(5)},
		"an earlier expiry": {hours(1), tokens.RotateOptions{Overlap: 5 * time.Hour, ExpiresAt: hours(9)}, hours(1), hours(9)},
	} {
		t.Run(name, func(t *testing.T) {
			r := rig.New(t)
			old := r.Issue(tokens.WithExpiry(c.expires), tokens.WithScopes())
			next, err := r.Tokens.Rotate(t.Context(), "1", old.Key, c.rotation)
			testenv.Must(t, err)
			after, err := r.Tokens.Get(t.Context(), "1", old.Key)
			testenv.Must(t, err)
			rig.Equal(t, "expiries", []time.Time{after.ExpiresAt, next.ExpiresAt}, []time.Time{c.wantOld, c.successor})
			caller(t, r, next)("posts", "403 insufficient_scope")
		})
	}
}

func TestRotateRefuses(t *testing.T) {
	r := rig.New(t)
	key := r.Issue(tokens.WithScopes("a"), tokens.WithExpiry(r.Clock.Now().Add(time.Hour))).Key
	refused := func(userID string, rotation tokens.RotateOptions, want string) {
		t.Helper()
		_, err := r.Tokens.Rotate(t.Context(), userID, key, rotation)
		rig.Fails(t, err, want)
		rig.Equal(t, "rows", r.DB.Text("SELECT expires FROM auth_identities"), "2026-12-22 01:00:00")
	}
	refused("2", tokens.RotateOptions{}, "no such token")
	refused("1", tokens.RotateOptions{Overlap: -1}, "negative")
	r.DB.Exec("CREATE TRIGGER fails BEFORE UPDATE ON auth_identities BEGIN SELECT RAISE(ABORT, 'disk on fire'); END")
	refused("1", tokens.RotateOptions{}, "disk on fire")
	r.DB.Exec("DROP TRIGGER fails")
	r.Clock.Advance(time.Hour)
	refused("1", tokens.RotateOptions{}, "expired already")
	r.DB.Exec(`UPDATE auth_identities SET extra = 'a:1:{i:0;s:1:"*";}'`)
	refused("1", tokens.RotateOptions{ExpiresAt: r.Clock.Now().Add(time.Hour)}, "a broken token")
}
