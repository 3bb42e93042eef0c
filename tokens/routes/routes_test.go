package routes_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/routes"
)

const newKey = `{"name":"CI","scopes":["posts"],"user_id":"bo"}`

// app serves the routes under /my. Its session is the cookie "user", or else the request's token.
type app struct {
	*rig.Rig
	t   *testing.T
	url string
}

// eachFramework serves users who may grant what limits says.
func eachFramework(t *testing.T, limits routes.User, test func(*testing.T, app), options ...routes.Option) {
	user := func(r *http.Request) (routes.User, error) {
		u := limits
		if cookie, err := r.Cookie("user"); err == nil {
			u.ID = cookie.Value
		} else if token := buckler.TokenFromContext(r.Context()); token != nil {
			u.ID = token.UserID
		}
		if u.ID == "down" {
			return u, errors.New("the sessions are down")
		}
		return u, nil
	}
	t.Run("echo", func(t *testing.T) {
		r, e := rig.New(t), echo.New()
		for _, group := range []*echo.Group{e.Group("/my"), e.Group("/signed/my", r.Require())} {
			testenv.Must(t, routes.Mount(group, r.Auth, func(c echo.Context) (routes.User, error) { return user(c.Request()) }, options...))
		}
		test(t, app{r, t, rig.Serve(t, e)})
	})
	t.Run("http", func(t *testing.T) {
		r, mux := rig.New(t), http.NewServeMux()
		handler, err := routes.Handler("/my", r.Auth, user, options...)
		testenv.Must(t, err)
		mux.Handle("/my/", handler)
		mux.Handle("/signed/", r.RequireHTTP()(http.StripPrefix("/signed", handler)))
		test(t, app{r, t, rig.Serve(t, mux)})
	})
}

// expect sends a request such as "GET /keys" as user, with headers in pairs.
func (a app) expect(user, route, body, want string, headers ...string) (answer struct{ Key, Secret string }) {
	a.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	r := rig.Request(a.t, a.url+"/my"+path, "", body)
	if r.Method = method; user != "" {
		r.AddCookie(&http.Cookie{Name: "user", Value: user})
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	got := rig.Expect(a.t, r, want)
	rig.Equal(a.t, "Cache-Control", got.Header.Get("Cache-Control"), "no-store")
	_ = json.Unmarshal([]byte(got.Body), &answer) // a list has neither field
	return answer
}

func (a app) held(user string) []*tokens.Token {
	list, err := a.Tokens.List(a.t.Context(), user)
	testenv.Must(a.t, err)
	return list
}

func TestAUserManagesOwnKeysAlone(t *testing.T) {
	eachFramework(t, routes.User{Scopes: []string{"posts"}}, func(t *testing.T, a app) {
		key := a.expect("ada", "POST /keys", newKey, "201")
		rig.Equal(t, "keys of ada and bo", []any{a.held("ada")[0].APIKey, len(a.held("bo"))}, "[true 0]")
		rig.Expect(t, rig.Request(t, rig.Serve(t, a.Echo())+"/api/me", "HMAC-SHA256 "+key.Key+":"+rig.Hash(key.Secret, ""), ""), "200")
		a.expect("ada", "POST /keys", `{"name":"CI","scopes":["forums"]}`, "403 insufficient_scope")
		for _, route := range []string{"POST /keys/" + key.Key + "/rotate", "DELETE /keys/" + key.Key} {
			a.expect("bo", route, "", "404 not_found")
			a.expect("", route, "", "401 not_signed_in")
		}
		a.expect("", "GET /keys", "", "401 not_signed_in")
		a.expect("", "POST /keys", newKey, "401 not_signed_in")
		a.expect("1", "DELETE /keys/"+a.Issue().Key, "", "404 not_found")
		next := a.expect("ada", "POST /keys/"+key.Key+"/rotate", "", "201")
		a.expect("ada", "GET /keys", "", "200")
		a.expect("ada", "DELETE /keys/"+next.Key, "", "204")
		rig.Equal(t, "keys left", len(a.held("ada")), 0)

		a.expect("down", "POST /keys", newKey, "503 unavailable")
		a.expect(strings.Repeat("u", 256), "POST /keys", newKey, "503 unavailable")
		if log := a.Log.String(); !strings.Contains(log, "the sessions are down") || strings.Contains(log, key.Secret) {
			t.Errorf("the log has %s", log)
		}
	})
}

func TestKeysOnShieldsDatabase(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewShieldDB(t, driver)
		r := rig.Open(t, db, rig.ShieldSettings(t, db))
		handler, err := routes.Handler("/my", r.Auth, func(r *http.Request) (routes.User, error) {
			cookie, err := r.Cookie("user")
			return routes.User{ID: cookie.Value, Scopes: []string{"posts"}}, err
		})
		testenv.Must(t, err)
		a, api := app{r, t, rig.Serve(t, handler)}, rig.Serve(t, r.Echo())+"/api/me"
		const seenByPHP = "SELECT COUNT(*) FROM auth_identities WHERE type = 'hmac_sha256'"
		before := db.Text(seenByPHP)

		key := a.expect("1", "POST /keys/"+a.expect("1", "POST /keys", newKey, "201").Key+"/rotate", "", "201")
		header := "HMAC-SHA256 " + key.Key + ":" + rig.Hash(key.Secret, "")
		rig.Expect(t, rig.Request(t, api, header, ""), "200")
		a.expect("1", "DELETE /keys/"+testenv.ShieldTokens(t, driver)["Work Laptop"].Key, "", "404 not_found")
		a.expect("9999", "POST /keys", newKey, "400 invalid_request")
		rig.Equal(t, "PHP's tokens", db.Text(seenByPHP), before)
		a.expect("1", "DELETE /keys/"+key.Key, "", "204")
		rig.Expect(t, rig.Request(t, api, header, ""), "401 invalid_token")
	})
}

func TestAKeyHasItsUsersLimits(t *testing.T) {
	end := time.Now().AddDate(1, 0, 0)
	limits := routes.User{
		Scopes: []string{"posts"}, ExpiresAt: end, Networks: []netip.Prefix{netip.MustParsePrefix("::ffff:10.1.2.3/104")},
		Rate: "5/1m", Labels: map[string]string{"tenant": "acme"},
	}
	eachFramework(t, limits, func(t *testing.T, a app) {
		a.expect("ada", "POST /keys", `{"name":"CI","scopes":[],"allow":["11.0.0.1"]}`, "403 exceeds_caller")
		a.expect("ada", "POST /keys", `{"name":"CI","scopes":[],"expires_at":"9000-01-01T00:00:00Z"}`, "403 exceeds_caller")
		a.expect("ada", "POST /keys/"+a.expect("ada", "POST /keys", newKey, "201").Key+"/rotate", "", "201")
		key := a.held("ada")[0]
		rig.Equal(t, "limits", []any{key.ExpiresAt.Unix() == end.Unix(), key.Networks, key.Rate, key.Labels}, "[true [10.0.0.0/8] 5/1m map[tenant:acme]]")
	})
	eachFramework(t, routes.User{}, func(_ *testing.T, a app) { a.expect("ada", "POST /keys", newKey, "403 insufficient_scope") })
}

func TestAPageOfAnotherOriginChangesNothing(t *testing.T) {
	eachFramework(t, routes.User{Scopes: []string{"*"}}, func(t *testing.T, a app) {
		key := a.expect("ada", "POST /keys", newKey, "201", "Sec-Fetch-Site", "same-origin")
		for _, route := range []string{"POST /keys", "POST /keys/" + key.Key + "/rotate", "DELETE /keys/" + key.Key} {
			for _, header := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://other.example"}, {"Origin", "null"}} {
				a.expect("ada", route, newKey, "403 cross_origin", header...)
			}
		}
		rig.Equal(t, "keys", []any{len(a.held("ada")), a.held("ada")[0].Key}, []any{1, key.Key})
		a.expect("ada", "POST /keys", newKey, "201", "Origin", a.url)
		a.expect("ada", "POST /keys", newKey, "201", "Origin", "https://app.example.com", "Sec-Fetch-Site", "cross-site")
	}, routes.WithTrustedOrigins("https://app.example.com"))
}

func TestATokenAsTheSessionBoundsItsKeys(t *testing.T) {
	eachFramework(t, routes.User{Scopes: []string{"*"}}, func(t *testing.T, a app) {
		create := func(token *tokens.Issued, options ...client.Option) int {
			transport, err := client.NewTransport(token.Key, token.Secret(), append(options, client.WithClock(a.Clock.Now))...)
			testenv.Must(t, err)
			response, err := (&http.Client{Transport: transport}).Post(a.url+"/signed/my/keys", "application/json", strings.NewReader(newKey))
			testenv.Must(t, err)
			defer response.Body.Close()
			return response.StatusCode
		}
		rig.Equal(t, "an API key", create(a.Issue(tokens.AsAPIKey())), 403)
		rig.Equal(t, "without the scope", create(a.Issue(tokens.WithScopes("forums"))), 403)
		rig.Equal(t, "by Shield's scheme", create(a.Issue(), client.WithShield("Authorization")), 401)
		device := a.Issue(tokens.WithExpiry(a.Clock.Now().Add(time.Hour)))
		rig.Equal(t, "a device", create(device), 201)
		held := a.held("1")
		rig.Equal(t, "tokens, and the key's expiry", []any{len(held), held[len(held)-1].ExpiresAt}, []any{5, device.ExpiresAt})
	})
}

// After echo's Timeout, the echo.Context that the session is read from may be a stranger's.
func TestASessionThatWasReadTooLateIsNotUsed(t *testing.T) {
	r, e := rig.New(t), echo.New()
	ctx, timeOut := context.WithTimeout(t.Context(), time.Hour)
	defer timeOut()
	testenv.Must(t, routes.Mount(e.Group(""), r.Auth, func(echo.Context) (routes.User, error) {
		timeOut()
		return routes.User{ID: "stranger", Scopes: []string{"*"}}, nil
	}))
	answer := httptest.NewRecorder()
	e.ServeHTTP(answer, httptest.NewRequestWithContext(ctx, http.MethodPost, "/keys", strings.NewReader(newKey)))
	rig.Equal(t, "the status and the rows", []any{answer.Code, r.DB.Text("SELECT COUNT(*) FROM auth_identities")}, "[503 0]")
}

func TestWrongWiring(t *testing.T) {
	auth, group := rig.New(t).Auth, echo.New().Group("")
	user := func(*http.Request) (routes.User, error) { return routes.User{}, nil }
	fail := func(_ http.Handler, err error) error { return err }
	rig.Fails(t, routes.Mount(group, auth, nil), "a function that names the user")
	rig.Fails(t, fail(routes.Handler("", nil, user)), "buckler.Open")
	rig.Fails(t, fail(routes.Handler("settings", auth, user)), "must be empty, or a path")
	rig.Fails(t, fail(routes.Handler("", auth, user, routes.WithTrustedOrigins("app.example.com"))), "WithTrustedOrigins")
}

func TestThePageShowsTheExamplesAndEveryCode(t *testing.T) {
	read := func(pattern string) (text string) {
		names, _ := filepath.Glob(filepath.Join(testenv.Root(), pattern))
		for _, name := range names {
			data, err := os.ReadFile(name)
			testenv.Must(t, err)
			text += string(data)
		}
		return text
	}
	page, examples := read("docs/keys.md"), strings.ReplaceAll(read("tokens/routes/example_test.go"), "\n\t", "\n")
	samples := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(page, -1)
	for _, sample := range samples {
		if !strings.Contains(examples, sample[1]) {
			t.Errorf("the examples lack %s", sample[1])
		}
	}
	codes := regexp.MustCompile(`(?:\tcode\w+ += |Refuse\(http\.\w+, )"(\w+)"`).
		FindAllStringSubmatch(read("tokens/routes/routes.go")+read("internal/apikeys/*.go")+read("internal/endpoint/*.go"), -1)
	for _, code := range codes {
		if !strings.Contains(page, "`"+code[1]+"`") {
			t.Errorf("the page lacks the code %s", code[1])
		}
	}
	if len(samples) < 2 || len(codes) < 10 {
		t.Errorf("found only %d samples and %d refusals", len(samples), len(codes))
	}
}

func TestAKeyGetsTheNarrowerOfTheTokensAndTheUsersNetworks(t *testing.T) {
	wide, narrow := netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("127.0.0.0/24")
	for ofUser, ofToken := range map[netip.Prefix]netip.Prefix{wide: narrow, narrow: wide} {
		eachFramework(t, routes.User{Scopes: []string{"*"}, Networks: []netip.Prefix{ofUser}}, func(t *testing.T, a app) {
			device := a.Issue(tokens.WithNetworks(ofToken))
			transport, err := client.NewTransport(device.Key, device.Secret(), client.WithClock(a.Clock.Now))
			testenv.Must(t, err)
			response, err := (&http.Client{Transport: transport}).Post(a.url+"/signed/my/keys", "application/json", strings.NewReader(newKey))
			testenv.Must(t, err)
			defer response.Body.Close()
			held := a.held("1")
			rig.Equal(t, "the answer and the key's networks", []any{response.StatusCode, held[len(held)-1].Networks}, "[201 [127.0.0.0/24]]")
		})
	}
}

// The user can do nothing about these, and the application's log is where they must show.
func TestAUserWithBadLimitsIsTheApplicationsFault(t *testing.T) {
	for cause, user := range map[string]routes.User{
		"often": {Rate: "often"}, "a=b": {Labels: map[string]string{"a=b": "c"}}, "invalid Prefix": {Networks: []netip.Prefix{{}}},
	} {
		eachFramework(t, user, func(t *testing.T, a app) {
			a.expect("ada", "POST /keys", `{"name":"CI","scopes":[]}`, "503 unavailable")
			rig.Equal(t, "the log names "+cause, strings.Contains(a.Log.String(), cause), true)
		})
	}
}
