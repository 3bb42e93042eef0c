package routes_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/routes"
)

type activity struct {
	History  []tokens.Event
	Requests []struct{ Method, Path, Address string }
	raw      string
}

func (a app) activity(user, key string) (shown activity) {
	a.t.Helper()
	r := rig.Request(a.t, a.url+"/my/keys/"+key+"/activity", "", "")
	r.Method = http.MethodGet
	r.AddCookie(&http.Cookie{Name: "user", Value: user})
	shown.raw = rig.Expect(a.t, r, "200").Body
	testenv.Must(a.t, json.Unmarshal([]byte(shown.raw), &shown))
	return shown
}

func serveActivity(t *testing.T, r *rig.Rig) app {
	handler, err := routes.Handler("/my", r.Auth, func(r *http.Request) (routes.User, error) {
		cookie, err := r.Cookie("user")
		if err != nil {
			return routes.User{}, err
		}
		return routes.User{ID: cookie.Value, Scopes: []string{"posts"}, Labels: map[string]string{"plan": "hidden"}}, nil
	}, routes.WithKeyActivity())
	testenv.Must(t, err)
	return app{r, t, rig.Serve(t, handler)}
}

func TestActivityNeedsTheOption(t *testing.T) {
	eachFramework(t, routes.User{}, func(t *testing.T, a app) {
		rig.Equal(t, "status", a.signed(a.Issue(), "GET /keys/"+a.Issue(tokens.AsAPIKey()).Key+"/activity", "").Status, 404)
	})
}

func TestAKeysActivityIsShownToItsOwnerAlone(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		cfg := rig.Settings(db)
		cfg.Attempts.Record = "all"
		a := serveActivity(t, rig.Open(t, db, cfg))
		key, device := a.expect("1", "POST /keys", newKey, "201"), a.Issue()
		staff, err := a.Tokens.Generate(t.Context(), "2", "Staff")
		testenv.Must(t, err)
		for i, actor := range []string{"command:hidden", "user:2", staff.Key, device.Key} {
			_, err := a.Tokens.Update(tokens.WithActor(t.Context(), actor, "192.0.2.1"), "1", key.Key, func(token *tokens.Token) {
				token.Labels["plan"] = fmt.Sprint("hidden", i)
			})
			testenv.Must(t, err)
		}
		api := rig.Serve(t, a.Echo()) + "/api/me"
		for range 101 {
			rig.Expect(t, rig.Request(t, api+"?q=hidden", "HMAC-SHA256 "+key.Key+":"+rig.Hash(key.Secret, ""), ""), "200")
		}
		rig.Expect(t, rig.Request(t, api, "HMAC-SHA256 "+key.Key+":"+rig.Hash("a stranger's guess", ""), ""), "401 invalid_token")

		a.expect("2", "GET /keys/"+key.Key+"/activity", "", "404 not_found")
		a.expect("1", "GET /keys/"+device.Key+"/activity", "", "404 not_found")
		a.expect("1", "DELETE /keys/"+key.Key, "", "204")
		testenv.Must(t, a.Tokens.Revoke(t.Context(), "1", device.Key))
		a.expect("2", "GET /keys/"+key.Key+"/activity", "", "404 not_found")
		a.expect("1", "GET /keys/"+device.Key+"/activity", "", "404 not_found")

		shown := a.activity("1", key.Key)
		var got []string
		for _, event := range shown.History {
			got = append(got, event.Action+" "+event.Actor+" "+event.Address)
		}
		rig.Equal(t, "the history", strings.Join(got, ","), "revoked user:1 127.0.0.1,updated "+device.Key+" 192.0.2.1,"+
			"updated operator ,updated operator ,updated operator ,created user:1 127.0.0.1")
		rig.Equal(t, "the requests", []any{len(shown.Requests), shown.Requests[0].Path, shown.Requests[0].Address}, "[100 /api/me 127.0.0.1]")
		if strings.Contains(shown.raw, "hidden") || strings.Contains(shown.raw, "invalid_token") {
			t.Errorf("the owner is shown %.2000s", shown.raw)
		}
	})
}

func TestAKeyHasNoActivityOnShieldsTables(t *testing.T) {
	db := testenv.NewShieldDB(t, "sqlite")
	a := serveActivity(t, rig.Open(t, db, rig.ShieldSettings(t, db)))
	key := a.expect("1", "POST /keys", newKey, "201")
	rig.Equal(t, "the answer", strings.TrimSpace(a.activity("1", key.Key).raw), `{"history":[],"requests":[]}`)
}
