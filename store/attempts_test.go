package store_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func TestAKeysAttemptsOutliveItsToken(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		cfg := rig.Settings(db)
		cfg.Attempts.Record = "all"
		r := rig.Open(t, db, cfg)
		url := rig.Serve(t, r.Echo())
		token, namesake := r.Issue(), r.Issue()
		rig.Expect(t, rig.Request(t, url+"/api/a%20b?password=x", rig.Header(token, ""), ""), "200")
		rig.Expect(t, rig.Request(t, url+"/api/other", rig.Header(namesake, ""), ""), "200")
		rig.Expect(t, rig.Request(t, url+"/api/second", rig.Header(token, ""), ""), "200")
		testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", token.Key))
		rig.Expect(t, rig.Request(t, url+"/api/late", rig.Header(token, ""), ""), "401 invalid_token")

		const first, second, late = "true  POST /api/a%20b", "true  POST /api/second", "false invalid_token POST /api/late"
		for _, c := range []struct {
			options tokens.ListAttemptsOptions
			want    []string
		}{
			{tokens.ListAttemptsOptions{Key: token.Key}, []string{late, second, first}},
			{tokens.ListAttemptsOptions{Key: token.Key, Failed: true}, []string{late}},
			{tokens.ListAttemptsOptions{Key: token.Key, UserID: "1", Limit: 1}, []string{second}},
			{tokens.ListAttemptsOptions{Key: token.Key, UserID: "2"}, nil},
			{tokens.ListAttemptsOptions{Key: "\x00\xff"}, nil},
		} {
			list, err := r.Tokens.Admin().ListAttempts(t.Context(), c.options)
			testenv.Must(t, err)
			var got []string
			for _, a := range list {
				rig.Equal(t, "key", a.Key, token.Key)
				got = append(got, fmt.Sprint(a.Success, " ", a.Code, " ", a.Method, " ", a.Path))
			}
			rig.Equal(t, fmt.Sprintf("%+v", c.options), got, c.want)
		}
	})
}

func TestALogWithoutKeysIsNotTakenForAnEmptyOne(t *testing.T) {
	db := testenv.NewShieldDB(t, "sqlite")
	admin := rig.Open(t, db, rig.ShieldSettings(t, db)).Tokens.Admin()
	_, err := admin.ListAttempts(t.Context(), tokens.ListAttemptsOptions{Key: "key"})
	rig.Fails(t, err, "stores no keys: Shield's table")
	_, err = admin.ListAttempts(t.Context(), tokens.ListAttemptsOptions{Key: "key", SignIns: true})
	rig.Fails(t, err, "a sign-in has no key")
}

func TestServersDeleteOldAttempts(t *testing.T) {
	const keep = 90 * 24 * time.Hour
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		cfg := rig.Settings(db)
		r := rig.Open(t, db, cfg)
		store := optin.Of(r.Auth).Store
		aged := func(kind, name string, age time.Duration) model.Attempt {
			return model.Attempt{Type: kind, Identifier: name, At: r.Clock.Now().Add(-age)}
		}
		old, young := aged(model.TypeToken, "old", keep+time.Second), aged(model.TypeToken, "young", keep)
		testenv.Must(t, store.Tokens().Record(t.Context(), slices.Concat(
			slices.Repeat([]model.Attempt{old}, 1100), []model.Attempt{young, aged("access_token", "foreign", 2*keep), old},
		)))
		testenv.Must(t, store.Accounts().Prepare(t.Context(), true))
		for _, signIn := range []model.Attempt{
			aged(model.TypePassword, "old", keep+time.Second), aged(model.TypePassword, "young", keep),
			aged(model.TypeDeletion, "mark", keep+time.Hour), aged(model.TypeDeletion, "old", keep+72*time.Hour),
		} {
			testenv.Must(t, store.Accounts().Record(t.Context(), signIn))
		}
		const left = "SELECT identifier FROM auth_token_logins UNION ALL SELECT identifier FROM auth_logins ORDER BY 1"
		testenv.Must(t, rig.Open(t, db, cfg).Close())
		rig.Equal(t, "without attempts.keep", len(db.Rows(left)), 1107)

		cfg.Attempts.Keep = keep
		one, other := rig.Open(t, db, cfg), rig.Open(t, db, cfg)
		testenv.Eventually(t, "pruning", func() bool { return db.Text(left) == "foreign\nmark\nyoung\nyoung" })
		rig.Equal(t, "the logs", one.Log.String()+other.Log.String(), r.Log.String()+r.Log.String())
	})
}

func TestAServerReadsOnlyTheOldEndOfTheLog(t *testing.T) {
	r := rig.New(t)
	store := optin.Of(r.Auth).Store
	young := model.Attempt{Type: model.TypeToken, At: r.Clock.Now()}
	old := model.Attempt{Type: model.TypeToken, At: r.Clock.Now().Add(-time.Hour)}
	before := r.Clock.Now().Add(-time.Minute)
	rows := slices.Concat([]model.Attempt{old}, slices.Repeat([]model.Attempt{young}, 10_500), []model.Attempt{old})
	testenv.Must(t, store.Tokens().Record(t.Context(), rows))
	testenv.Must(t, store.Upkeep().ExpireAttempts(t.Context(), before))
	deleted, err := store.Upkeep().PruneAttempts(t.Context(), false, before, false)
	rig.Equal(t, "left for the command", []any{deleted, err}, []any{1, nil})
}
