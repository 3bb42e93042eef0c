package routes

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func withKeys(t *testing.T) *server { return own(t, "sqlite", "password", WithAPIKeys()) }

// eachKeyServer runs test on buckler's own databases and on Shield's, with zoe signed in.
func eachKeyServer(t *testing.T, test func(t *testing.T, s *server, phone reply)) {
	t.Parallel()
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		for name, start := range map[string]func(*testing.T) *server{
			"own":    func(t *testing.T) *server { return own(t, driver, "password", WithAPIKeys(), WithScopes("*")) },
			"shield": func(t *testing.T) *server { return shield(t, driver, WithAPIKeys(), WithScopes("*")) },
		} {
			t.Run(name, func(t *testing.T) {
				s := start(t)
				phone := s.signUp(zoe, first)
				phone.UserID = s.me(phone).UserID
				test(t, s, phone)
			})
		}
	})
}

// token issues a token as the application would. Its scope is "*" unless the options give others.
func (s *server) token(userID string, options ...tokens.Option) reply {
	s.t.Helper()
	issued, err := s.auth.Tokens.Generate(s.t.Context(), userID, "Issued", options...)
	testenv.Must(s.t, err)
	return reply{Key: issued.Key, Secret: issued.Secret(), UserID: userID}
}

func (s *server) fill(userID string, keys int) (last reply) {
	for range keys {
		last = s.token(userID, tokens.AsAPIKey())
	}
	return last
}

func (s *server) newKey(caller reply, fields ...object) reply {
	return s.signed(caller, "POST /auth/keys", merge(object{"name": "CI", "scopes": []string{}}, merge(fields...)))
}

func (s *server) rotate(caller, key reply, body any) reply {
	return s.signed(caller, "POST /auth/keys/"+key.Key+"/rotate", body)
}

func (s *server) listed(caller reply, path string) (list []object) {
	s.t.Helper()
	testenv.Must(s.t, json.Unmarshal([]byte(s.signed(caller, "GET /auth/"+path, "").is("200").raw), &list))
	return list
}

func (r reply) field(name string) any {
	var fields object
	testenv.Must(r.t, json.Unmarshal([]byte(r.raw), &fields))
	return fields[name]
}

func networks(list ...string) tokens.Option {
	var parsed []netip.Prefix
	for _, text := range list {
		parsed = append(parsed, netip.MustParsePrefix(text))
	}
	return tokens.WithNetworks(parsed...)
}

func (s *server) in(d time.Duration) string { return s.clock.Now().Add(d).Format(time.RFC3339) }

func TestKeysNeedTheOption(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.newKey(s.token("1")).is("404")
}

func TestAKeysLife(t *testing.T) {
	eachKeyServer(t, func(t *testing.T, s *server, phone reply) {
		equal(t, s.signed(phone, "GET /auth/keys", "").raw, "[]\n")
		key := s.newKey(phone, object{"scopes": []string{"posts"}, "expires_at": s.in(time.Hour), "allow": []string{"127.0.0.1"}, "user_id": "1"}).is("201")
		equal(t, key.header.Get("Cache-Control"), "no-store")
		equal(t, []any{s.me(key).is("200").UserID == phone.UserID, key.Name, key.Scopes}, "[true CI [posts]]")
		address, uses := "127.0.0.1", "1"
		if optin.Of(s.auth).Store.Shield() { // its tables have no columns for them
			address, uses = "<nil>", "0"
		}
		const listed = "[map[allow:[127.0.0.1/32] created_at:%s disabled:false expires_at:%s key:%s " +
			"last_address:%s last_used_at:%[1]s name:CI scopes:[posts] uses:%[5]s]]"
		equal(t, s.listed(phone, "keys"), fmt.Sprintf(listed, s.in(0), s.in(time.Hour), key.Key, address, uses))

		second := s.rotate(phone, key, object{"overlap_seconds": 60}).is("201")
		equal(t, []any{second.Name, second.Scopes, second.field("allow"), second.field("expires_at")}, "[CI [posts] [127.0.0.1/32] "+s.in(time.Hour)+"]")
		s.me(key).is("200")
		s.clock.Advance(time.Minute)
		s.me(key).is("401 token_expired")
		s.rotate(phone, key, "").is("409 already_rotated")
		brief := s.newKey(phone, object{"expires_at": s.in(time.Second)}).is("201")
		s.clock.Advance(time.Second)
		s.rotate(phone, brief, "").is("409 key_expired")
		s.signed(phone, "DELETE /auth/keys/"+brief.Key, "").is("204")

		third := s.rotate(phone, second, "").is("201")
		s.me(second).is("401 invalid_token")
		s.me(third).is("200")
		s.signed(phone, "DELETE /auth/keys/"+third.Key, "").is("204")
		s.signed(phone, "DELETE /auth/keys/"+third.Key, "").is("404 not_found")
		s.me(third).is("401 invalid_token")
	})
}

func TestKeysNeedTheScopeAndAStrictSignature(t *testing.T) {
	s := withKeys(t)
	phone, reader, key := s.token("1"), s.token("1", tokens.WithScopes("posts")), s.fill("1", 1)
	for route, underShield := range map[string]string{
		"GET /auth/keys": "200", "POST /auth/keys": "401 signature_required",
		"POST /auth/keys/" + key.Key + "/rotate": "401 signature_required", "DELETE /auth/keys/" + key.Key: "401 signature_required",
	} {
		s.send(nil, route, "").is("401 missing_credentials")
		s.signed(reader, route, "").is("403 insufficient_scope")
		s.signed(phone, route, "", client.WithShield("Authorization")).is(underShield)
	}
}

func TestANewKeyNeverExceedsItsMaker(t *testing.T) {
	s := withKeys(t)
	phone := s.token("1", tokens.WithScopes("account.manage", "posts"), tokens.WithExpiry(s.clock.Now().Add(time.Hour)),
		networks("127.0.0.0/8", "2001:db8::/32"), tokens.WithRate("900/1m"), tokens.WithLabels(map[string]string{"tenant": "acme"}), tokens.Strict())
	for _, tt := range []struct {
		field string
		value any
		want  string
	}{
		{"scopes", []string{"posts"}, "201"},
		{"scopes", []string{"posts", "forums"}, "403 insufficient_scope"},
		{"scopes", []string{"*"}, "403 insufficient_scope"},
		{"expires_at", s.in(time.Hour), "201"},
		{"expires_at", s.in(time.Hour + time.Second), "403 exceeds_caller"},
		{"allow", []string{"127.1.0.0/16", "2001:db8:1::/48", "::ffff:127.0.0.9"}, "201"},
		{"allow", []string{"127.0.0.0/7"}, "403 exceeds_caller"},
		{"allow", []string{"127.0.0.1", "192.0.2.1"}, "403 exceeds_caller"},
		{"allow", []string{"0.0.0.0/0"}, "403 exceeds_caller"},
		{"allow", []string{"::/0"}, "403 exceeds_caller"},
	} {
		rig.Equal(t, fmt.Sprint(tt.value), s.newKey(phone, object{tt.field: tt.value}), tt.want)
	}
	s.newKey(s.token("1", networks("127.0.0.0/8")), object{"allow": []string{"0.0.0.0/0"}}).is("403 exceeds_caller") // and is not narrowed
	equal(t, len(s.listed(phone, "keys")), "3")
	for _, unset := range []object{{}, {"allow": []string{}, "expires_at": nil, "rate": "9999/1s", "labels": object{"tenant": "other"}, "strict": false}} {
		key, err := s.auth.Tokens.Get(t.Context(), "1", s.newKey(phone, unset).is("201").Key)
		testenv.Must(t, err)
		equal(t, []any{key.ExpiresAt.Format(time.RFC3339), key.Networks, key.Rate, key.Labels, key.Strict},
			"["+s.in(time.Hour)+" [127.0.0.0/8 2001:db8::/32] 900/1m map[tenant:acme] true]")
	}
}

func TestASuccessorNeverExceedsItsMaker(t *testing.T) {
	s := withKeys(t)
	ends := func(d time.Duration) tokens.Option { return tokens.WithExpiry(s.clock.Now().Add(d)) }
	tenant := func(name string) tokens.Option { return tokens.WithLabels(map[string]string{"tenant": name}) }
	for name, tt := range map[string]struct {
		caller, key tokens.Option
		want        string
		expiry      any
	}{
		"a scope":       {tokens.WithScopes("account.manage"), tokens.WithScopes("posts"), "403 insufficient_scope", nil},
		"every scope":   {tokens.WithScopes("account.manage", "posts"), tokens.WithScopes("*"), "403 insufficient_scope", nil},
		"anywhere":      {networks("127.0.0.0/8"), networks(), "403 exceeds_caller", nil},
		"elsewhere":     {networks("127.0.0.0/8"), networks("127.0.0.1/32", "10.0.0.0/8"), "403 exceeds_caller", nil},
		"inside":        {networks("127.0.0.0/8"), networks("127.0.0.1/32"), "201", nil},
		"other tenant":  {tenant("acme"), tenant("other"), "403 exceeds_caller", nil},
		"no tenant":     {tenant("acme"), networks(), "403 exceeds_caller", nil},
		"same tenant":   {tenant("acme"), tenant("acme"), "201", nil},
		"another label": {networks(), tenant("acme"), "403 exceeds_caller", nil},
		"a higher rate": {tokens.WithRate("3/1h"), tokens.WithRate("100000/1m"), "403 exceeds_caller", nil},
		"no rate":       {tokens.WithRate("3/1h"), networks(), "403 exceeds_caller", nil},
		"a lower rate":  {tokens.WithRate("3/1h"), tokens.WithRate("3/1d"), "201", nil},
		"not strict":    {tokens.Strict(), networks(), "403 exceeds_caller", nil},
		"never expires": {ends(time.Hour), networks(), "201", s.in(time.Hour)},
		"expires later": {ends(time.Hour), ends(2 * time.Hour), "201", s.in(time.Hour)},
		"expires first": {ends(time.Hour), ends(time.Minute), "201", s.in(time.Minute)},
	} {
		key := s.token("1", tokens.AsAPIKey(), tt.key)
		next := s.rotate(s.token("1", tt.caller), key, object{"expires_at": s.in(9 * time.Hour), "scopes": []string{"*"}})
		rig.Equal(t, name, []any{next, next.field("expires_at")}, []any{tt.want, tt.expiry})
		if tt.want != "201" {
			s.me(key).is("200")
		}
	}
}

func TestAnEmptyRateIsTheSettings(t *testing.T) {
	s := withKeys(t).restart(func(cfg *config.Config) { cfg.Tokens.RateLimit = "50/1m" }, WithAPIKeys())
	s.rotate(s.token("1"), s.token("1", tokens.AsAPIKey(), tokens.WithRate("51/1m")), "").is("403 exceeds_caller")
	s.rotate(s.token("1", tokens.WithRate("49/1m")), s.fill("1", 1), "").is("403 exceeds_caller")
	s.rotate(s.token("1", tokens.WithRate("50/1m")), s.fill("1", 1), "").is("201")
}

func TestAKeyManagesNothing(t *testing.T) {
	s := own(t, "sqlite", "password", WithAPIKeys(), WithScopes("*"))
	phone := s.signUp(zoe, first)
	key := s.newKey(phone, object{"scopes": []string{"*", "account.manage"}}).is("201")
	key = s.rotate(phone, key, "").is("201")
	body := object{"name": "More", "scopes": []string{}, "password": first, "new_password": later}
	for _, route := range []string{
		"GET /auth/keys", "POST /auth/keys", "POST /auth/keys/" + key.Key + "/rotate", "DELETE /auth/keys/" + key.Key,
		"GET /auth/devices", "DELETE /auth/devices", "DELETE /auth/devices/" + phone.Key, "POST /auth/password/change",
	} {
		rig.Equal(t, route, s.signed(key, route, body), "403 insufficient_scope")
	}
	token, err := s.auth.Tokens.Get(t.Context(), s.me(phone).is("200").UserID, key.Key)
	testenv.Must(t, err)
	rig.Fails(t, s.service.ChangePassword(t.Context(), accounts.Caller{}, token, accounts.Proof{Password: first}, later), "insufficient_scope")
	rig.Fails(t, s.service.DeleteAccount(t.Context(), accounts.Caller{}, token, accounts.Proof{Password: first}), "insufficient_scope")
	s.login(zoe, first).is("201")
}

func TestKeysDevicesAndUsersStayApart(t *testing.T) {
	s := withKeys(t)
	phone, laptop, key, strangers := s.token("1"), s.token("1"), s.fill("1", 1), s.fill("2", 1)
	equal(t, []int{len(s.listed(phone, "devices")), len(s.listed(phone, "keys"))}, "[2 1]")
	s.signed(phone, "DELETE /auth/devices/"+key.Key, "").is("404 not_found")
	for _, other := range []reply{phone, laptop, strangers, {Key: "%00"}} {
		s.rotate(phone, other, "").is("404 not_found")
		s.signed(phone, "DELETE /auth/keys/"+other.Key, "").is("404 not_found")
	}
	equal(t, []reply{s.me(phone), s.me(laptop), s.me(key), s.me(strangers)}, "[200 200 200 200]")
}

func TestKeysOutliveDevicesButNotAReset(t *testing.T) {
	eachKeyServer(t, func(t *testing.T, s *server, phone reply) {
		user := phone.UserID
		key := s.fill(user, 100)
		// Devices whose scopes or labels only look like the attribute of a key.
		const alike = `{,"api_key":true`
		laptop := s.token(user, tokens.Strict(), tokens.WithScopes(alike))
		tablet := s.token(user, tokens.WithScopes(alike), tokens.WithLabels(map[string]string{"a": alike, "api_key": "true"}))
		s.signed(phone, "POST /auth/password/change", object{"password": first, "new_password": later}).is("204")
		equal(t, []any{s.me(phone), s.me(laptop), s.me(tablet), s.me(key)}, "[200 401 invalid_token 401 invalid_token 200]")
		s.signed(phone, "DELETE /auth/devices", "").is("204")
		equal(t, []any{s.me(phone), s.me(key), len(s.listed(s.login(zoe, later), "keys"))}, "[401 invalid_token 200 100]")

		s.reset(s.mail("password/forgot", zoe).Link, zoe, first).is("204")
		equal(t, []any{s.me(key), len(s.listed(s.login(zoe, first), "keys"))}, "[401 invalid_token 0]")
		key = s.fill(user, 1)
		revoked, err := s.auth.Tokens.RevokeAll(t.Context(), user)
		equal(t, []any{revoked, err, s.me(key)}, "[2 <nil> 401 invalid_token]")
	})
}

func TestAnEndedDeviceLeavesNoKeyBehind(t *testing.T) {
	s := withKeys(t).restart(func(cfg *config.Config) { cfg.Tokens.CacheTTL = time.Minute }, WithAPIKeys())
	key := s.fill("1", 1)
	for _, end := range []string{"DELETE FROM auth_identities", "UPDATE auth_identities SET expires = '2001-01-01 00:00:00'"} {
		phone := s.token("1")
		s.me(phone).is("200")
		s.db.Exec(end + " WHERE secret = '" + phone.Key + "'") // by another server
		s.me(phone).is("200")
		s.newKey(phone).is("401 invalid_token")
		s.rotate(phone, key, "").is("401 invalid_token")
	}
	phone := s.token("1")
	s.me(phone).is("200")
	s.db.Exec("UPDATE auth_identities SET expires = '2026-12-22 01:00:00' WHERE secret = '" + phone.Key + "'")
	equal(t, s.newKey(phone).is("201").field("expires_at"), s.in(time.Hour)) // and not the cached one
	s.db.Exec("CREATE TRIGGER meanwhile AFTER INSERT ON auth_identities BEGIN DELETE FROM auth_identities WHERE id <> NEW.id; END")
	s.newKey(phone).is("401 invalid_token")
	equal(t, s.db.Text("SELECT COUNT(*) FROM auth_identities"), "0")
}

func TestAtMostAHundredKeys(t *testing.T) {
	s := withKeys(t)
	phone, key := s.token("1"), s.fill("1", 95)
	equal(t, race(12, func(int) reply { return s.newKey(phone) }), "map[201:5 409 too_many_keys:7]")
	s.newKey(s.token("2")).is("201")
	const lastID = "SELECT seq FROM sqlite_sequence WHERE name = 'auth_identities'"
	before := s.db.Text(lastID)
	_, err := s.auth.Tokens.Generate(t.Context(), "1", "More", tokens.AsAPIKey())
	rig.Fails(t, err, "at most 100 API keys")
	equal(t, s.db.Text(lastID), before) // a refusal writes nothing

	// A leaked key can always be replaced, though not beside itself.
	s.rotate(phone, key, object{"overlap_seconds": 60}).is("409 too_many_keys")
	s.clock.Advance(2 * time.Minute)
	s.me(key).is("200")
	key = s.rotate(phone, key, "").is("201")
	equal(t, race(6, func(int) reply { return s.rotate(phone, key, "") }), "map[201:1 409 already_rotated:5]")
	list := s.listed(phone, "keys")
	equal(t, len(list), "100")

	// The oldest expired key gives up its place, and no other key does.
	for _, expired := range list[1:3] {
		testenv.Must(t, s.auth.Tokens.SetExpiry(t.Context(), "1", expired["key"].(string), s.clock.Now()))
	}
	s.newKey(phone).is("201")
	after := s.listed(phone, "keys")
	equal(t, []any{len(after), after[0]["key"] == list[0]["key"], after[1]["key"] == list[2]["key"]}, "[100 true true]")
}

func TestServersShareTheLimitOnKeys(t *testing.T) {
	t.Parallel()
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		s := own(t, driver, "password", WithAPIKeys())
		servers := []*server{s}
		for range 3 {
			servers = append(servers, s.restart(func(*config.Config) {}, WithAPIKeys()))
		}
		phone := s.token("1")
		s.fill("1", 99)
		for range 5 {
			held, replies := s.listed(phone, "keys"), make([]reply, len(servers))
			race(len(servers), func(i int) reply {
				if replies[i] = (reply{Key: held[i]["key"].(string)}); i%2 == 0 {
					replies[i] = servers[i].rotate(phone, replies[i], object{"overlap_seconds": 3600})
				} else {
					replies[i] = servers[i].newKey(phone)
				}
				return replies[i]
			})
			after, made := s.listed(phone, "keys"), 0
			for i, r := range replies {
				if r.status == 201 {
					made++
					s.me(r).is("200")
					s.signed(phone, "DELETE /auth/keys/"+r.Key, "").is("204")
					continue
				}
				r.is("409 too_many_keys")
				rig.Equal(t, "the expiry of a key that was not rotated", after[i]["expires_at"], held[i]["expires_at"])
			}
			if made > 1 || len(after) != 99+made {
				t.Fatalf("%d keys were made for one place, and the user has %d", made, len(after))
			}
		}
	})
}

func TestBadRequestsForKeys(t *testing.T) {
	s := withKeys(t)
	phone, key := s.token("1"), s.fill("1", 1)
	for _, tt := range []struct {
		field string
		value any
		want  string
	}{
		{"name", "", `"name"`}, {"name", 1, `"name"`}, {"name", "a\x1b[2J", `"name"`}, {"name", strings.Repeat("n", 256), `"name"`},
		{"scopes", nil, `"scopes"`}, {"scopes", "*", `"scopes"`}, {"scopes", []any{1}, `"scopes"`}, {"scopes", []any{nil}, `"scopes"`},
		{"scopes", []string{" posts"}, `"scopes"`}, {"scopes", strings.Fields(strings.Repeat("s ", 201)), "at most 200 scopes"},
		{"expires_at", "", `"expires_at"`}, {"expires_at", "2099-01-01", `"expires_at"`}, {"expires_at", 1, `"expires_at"`},
		{"expires_at", "0001-01-01T00:00:00Z", `"expires_at"`}, {"expires_at", s.in(-time.Hour), "not in the future"},
		{"expires_at", "9999-01-01T00:00:00Z", "between the years"},
		{"allow", "10.0.0.0/8", `"allow"`}, {"allow", []string{"10.0.0.0/33"}, `"allow"`}, {"allow", []string{""}, `"allow"`},
		{"allow", strings.Fields(strings.Repeat("::1 ", 101)), "at most 100 networks"},
	} {
		if r := s.newKey(phone, object{tt.field: tt.value}); r.String() != "400 invalid_request" || !strings.Contains(r.Message, tt.want) {
			t.Errorf("%s = %.40v: got %s", tt.field, tt.value, r.raw)
		}
	}
	for _, seconds := range []any{-1, 1.5, "60", 31536001, int64(1) << 62} {
		rig.Equal(t, fmt.Sprint(seconds), s.rotate(phone, key, object{"overlap_seconds": seconds}).Message,
			`The field "overlap_seconds" must be a whole number from 0 to 31536000.`)
	}
	s.rotate(phone, key, "[]").is("400 invalid_request")
	s.signed(phone, "POST /auth/keys", "name=CI").is("400 invalid_request")
	s.newKey(phone, object{"name": strings.Repeat("n", 17<<10)}).is("413 body_too_large")
	equal(t, []any{len(s.listed(phone, "keys")), s.me(key)}, "[1 200]")
}

func TestKeysUnderTheHandler(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.withoutEcho("/v1/auth", "", "/v1", WithAPIKeys())
	phone := s.token("1")
	key := s.rotate(phone, s.newKey(phone).is("201"), "").is("201")
	equal(t, len(s.listed(phone, "keys")), "1")
	s.signed(phone, "DELETE /auth/keys/"+key.Key, "").is("204")
}
