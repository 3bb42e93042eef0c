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

func errorOf[T any](_ T, err error) error { return err }

func TestEachLimitRefusesAndChangesNothing(t *testing.T) {
	r := rig.New(t)
	ctx, m, key, far := t.Context(), r.Tokens, r.Issue().Key, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		err  error
		want string
	}{
		{errorOf(m.Generate(ctx, "a\x1bb", "Laptop")), "control character"},
		{errorOf(m.Generate(ctx, "1", "Laptop", tokens.WithScopes(strings.Repeat("é", 128)))), "255 bytes"},
		{errorOf(m.Generate(ctx, "1", "Laptop", tokens.WithScopes("a\x00b"))), "no NUL"},
		{errorOf(m.RevokeAll(ctx, "1", make([]string, 101)...)), "at most 100"},
		{m.SetExpiry(ctx, "1", key, time.Unix(-1, 0)), "1970"},
		{m.SetExpiry(ctx, "1", key, far), "9998"},
		{errorOf(m.Rotate(ctx, "1", key, tokens.RotateOptions{ExpiresAt: far})), "9998"},
		{errorOf(m.Get(ctx, "", "unknown")), "no such token"},
		{errorOf(m.Admin().Find(ctx, "unknown")), "no such token"},
		{errorOf(m.Admin().ListAttempts(ctx, tokens.ListAttemptsOptions{Limit: -1})), "1 to 100000"},
		{errorOf(m.Admin().ListAttempts(ctx, tokens.ListAttemptsOptions{Limit: 100_001})), "1 to 100000"},
	} {
		rig.Fails(t, c.err, c.want)
	}
	rig.Equal(t, "rows", r.DB.Text("SELECT secret, expires FROM auth_identities"), key+"|NULL")
}

func TestAnOutageIsNoEmptyAnswer(t *testing.T) {
	r := rig.New(t)
	ctx, m, key := t.Context(), r.Tokens, r.Issue().Key
	r.DB.Exec("CREATE TRIGGER fails BEFORE INSERT ON auth_identities BEGIN SELECT RAISE(ABORT, 'disk on fire'); END")
	rig.Fails(t, errorOf(m.Rotate(ctx, "1", key, tokens.RotateOptions{})), "disk on fire")
	// Deleting still works, so a token that was to be spared would go.
	r.DB.Exec("ALTER TABLE auth_identities RENAME COLUMN name TO away")
	for _, err := range []error{
		errorOf(m.List(ctx, "1")), errorOf(m.Get(ctx, "1", key)), errorOf(m.RevokeAll(ctx, "1", key)), errorOf(m.Admin().ExpireAll(ctx)),
	} {
		rig.Fails(t, err, "no such column")
	}
	rig.Fails(t, errorOf(m.Get(ctx, "1", "no key")), "no such token") // without a query
	rig.Equal(t, "rows", r.DB.Text("SELECT secret, expires FROM auth_identities"), key+"|NULL")
}

func TestRotatingPruningAndDecryptingHoldAtOnce(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Tokens.CacheTTL = time.Hour })
	ctx, admin, old := t.Context(), r.Tokens.Admin(), r.Issue()
	call := caller(t, r, old)
	call("me", "200")
	next, err := r.Tokens.Rotate(ctx, "1", old.Key, tokens.RotateOptions{})
	testenv.Must(t, err)
	call("me", "401 token_expired")
	rig.Equal(t, "states", statesOf(t, r), "[expired active]")
	rig.Equal(t, "a dry run", fmt.Sprint(admin.Prune(ctx, tokens.PruneOptions{DryRun: true})), "1 <nil>")
	rig.Equal(t, "pruned", fmt.Sprint(admin.Prune(ctx, tokens.PruneOptions{})), "1 <nil>")
	call("me", "401 invalid_token")

	call = caller(t, r, next)
	call("me", "200")
	testenv.Must(t, errorOf(admin.Decrypt(ctx, tokens.SweepOptions{})))
	call("me", "500 internal_error")
	rig.Equal(t, "states", statesOf(t, r), "[broken]")
}

func TestPruneLeavesOldRowsThatAreNoTokens(t *testing.T) {
	r := rig.New(t)
	r.DB.Exec("INSERT INTO auth_identities (user_id, type, secret, created_at) VALUES ('1', 'email_password', 'a@b.c', '2020-01-01 00:00:00')")
	rig.Equal(t, "pruned", fmt.Sprint(r.Tokens.Admin().Prune(t.Context(), tokens.PruneOptions{})), "0 <nil>")
	rig.Equal(t, "swept", fmt.Sprint(r.Tokens.Admin().Inspect(t.Context(), tokens.SweepOptions{})), "{0 0 0 map[]} <nil>")
}

func TestASuccessorStaysStrict(t *testing.T) {
	r := rig.New(t)
	next, err := r.Tokens.Rotate(t.Context(), "1", r.Issue(tokens.Strict()).Key, tokens.RotateOptions{})
	testenv.Must(t, err)
	caller(t, r, next)("me", "401 signature_required")
}

func TestAReportCountsAHundredUnknownKeys(t *testing.T) {
	r := rig.New(t)
	r.DB.Exec(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 102)
		INSERT INTO auth_identities (user_id, type, secret, secret2)
		SELECT 1, 'hmac_sha256', i, '$b6$' || CASE i WHEN 1 THEN hex(zeroblob(33)) ELSE i END || '$x' FROM n`)
	r.DB.Exec("INSERT INTO auth_identities (user_id, type, secret, secret2) VALUES (1, 'hmac_sha256', 'again', '$b6$2$x')")
	r.Issue()
	report, _ := r.Tokens.Admin().Inspect(t.Context(), tokens.SweepOptions{})
	rig.Equal(t, "names", []int{len(report.ByKey), report.ByKey["2"], report.ByKey["101"], report.ByKey["102"], report.ByKey["k1"]}, "[101 2 1 0 1]")
}

func TestStatesOfOwners(t *testing.T) {
	db := testenv.NewShieldDB(t, "sqlite")
	cfg := rig.ShieldSettings(t, db)
	cfg.Tokens.RequireActiveOwner = true
	admin := rig.Open(t, db, cfg).Tokens.Admin()
	var states []string
	for _, user := range []string{"3", "5"} {
		for status, err := range admin.List(t.Context(), tokens.ListOptions{UserID: user}) {
			states = append(states, fmt.Sprint(status.State, " ", err))
		}
	}
	rig.Equal(t, "states", states, "[owner_blocked <nil> owner_inactive <nil>]")
	db.Exec("ALTER TABLE users RENAME TO away")
	var last error
	for _, err := range admin.List(t.Context(), tokens.ListOptions{UserID: "3"}) {
		last = err
	}
	rig.Fails(t, last, "checking a token's owner")
}
