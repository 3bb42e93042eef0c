package routes_test

import (
	"net/http"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/routes"
)

// serveSigned serves the routes to signed requests, whose user may grant anything.
func serveSigned(t *testing.T, driver string) app {
	db := testenv.NewDB(t, driver)
	r := rig.Open(t, db, rig.Settings(db))
	handler, err := routes.Handler("/signed/my", r.Auth, func(r *http.Request) (routes.User, error) {
		return routes.User{ID: buckler.TokenFromContext(r.Context()).UserID, Scopes: []string{"*"}}, nil
	}, routes.WithDevices())
	testenv.Must(t, err)
	return app{r, t, rig.Serve(t, r.RequireHTTP()(handler))}
}

// during sends a request after change has run in a transaction, which commits while the request is under way.
func (a app) during(change func(*tokens.Manager) error, maker *tokens.Issued, route, body string) rig.Answer {
	db, err := gorm.Open(a.DB.Dialect(), &gorm.Config{Logger: logger.Discard})
	testenv.Must(a.t, err)
	pool, err := db.DB()
	testenv.Must(a.t, err)
	defer pool.Close()
	tx := db.Begin()
	testenv.Must(a.t, change(a.TokensIn(tx)))
	committed := make(chan error, 1)
	time.AfterFunc(300*time.Millisecond, func() { committed <- tx.Commit().Error })
	answer := a.signed(maker, route, body)
	testenv.Must(a.t, <-committed)
	return answer
}

func TestNothingOutlivesARevocationThatCommitsMeanwhile(t *testing.T) {
	testenv.Slow(t)
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		a := serveSigned(t, driver)
		revoke := func(in *tokens.Manager) error {
			_, err := in.RevokeAll(t.Context(), "1")
			return err
		}
		for _, route := range []string{"POST /devices", "POST /keys"} {
			answer := a.during(revoke, a.Issue(), route, newKey)
			rig.Equal(t, route+", and the tokens left", []any{answer, len(a.held("1"))}, "[401 invalid_token 0]")
		}
	})
}

func TestARotationIsJudgedByTheKeyAsItIsLocked(t *testing.T) {
	testenv.Slow(t)
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		a := serveSigned(t, driver)
		maker, key := a.Issue(tokens.WithExpiry(a.Clock.Now().Add(time.Hour))), a.Issue(tokens.AsAPIKey())
		promote := func(in *tokens.Manager) error {
			_, err := in.Update(t.Context(), "1", key.Key, func(next *tokens.Token) { next.Labels["role"] = "admin" })
			return err
		}
		answer := a.during(promote, maker, "POST /keys/"+key.Key+"/rotate", "")
		rig.Equal(t, "a key that gains a label", answer, "403 exceeds_caller")

		key = a.Issue(tokens.AsAPIKey())
		soon := a.Clock.Now().Add(time.Minute)
		shorten := func(in *tokens.Manager) error { return in.SetExpiry(t.Context(), "1", key.Key, soon) }
		answer = a.during(shorten, maker, "POST /keys/"+key.Key+"/rotate", "")
		rig.Equal(t, "a key that loses time", []any{answer, a.newest("1").ExpiresAt.Unix()}, []any{201, soon.Unix()})
	})
}

func TestScopesThatWereWidenedInSQLAreNotPassedOn(t *testing.T) {
	a := serveSigned(t, "sqlite")
	maker := a.Issue(tokens.WithScopes("forum"))
	rig.Equal(t, "a request that fills the cache", a.signed(maker, "GET /keys", ""), "200")
	a.DB.Exec("UPDATE auth_identities SET extra = REPLACE(extra, 'forum', 'posts')")
	answer := a.signed(maker, "POST /keys", newKey)
	rig.Equal(t, "the answer, and the tokens", []any{answer, len(a.held("1"))}, "[401 invalid_token 1]")
}

func TestAMakerThatAnotherServerDisabledMakesNothing(t *testing.T) {
	a := serveSigned(t, "sqlite")
	maker, key := a.Issue(), a.Issue(tokens.AsAPIKey())
	rig.Equal(t, "a request that fills the cache", a.signed(maker, "GET /keys", ""), "200")
	testenv.Must(t, rig.Open(t, a.DB, rig.Settings(a.DB)).Tokens.Disable(t.Context(), "1", maker.Key))
	for _, route := range []string{"POST /devices", "POST /keys", "POST /keys/" + key.Key + "/rotate"} {
		rig.Equal(t, route, a.signed(maker, route, newKey), "401 token_disabled")
	}
}
