package routes

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// everyKind gives a user one token of each kind, and returns what signs for each.
func (s *server) everyKind(userID string) map[string]http.RoundTripper {
	limits := []tokens.Option{tokens.WithRate("900/1m"), networks("127.0.0.0/8"), tokens.WithLabels(map[string]string{"tenant": "acme"})}
	kinds := map[string]http.RoundTripper{}
	var err error
	for kind, options := range map[string][]tokens.Option{
		"plain": nil, "strict": {tokens.Strict()}, "limited": limits, "key": {tokens.AsAPIKey()}, "limited key": append(limits, tokens.AsAPIKey()),
	} {
		token := s.token(userID, options...)
		kinds[kind], err = client.NewTransport(token.Key, token.Secret, client.WithClock(s.clock.Now))
		testenv.Must(s.t, err)
	}
	for _, algorithm := range rig.KeyAlgorithms {
		private := rig.PrivateKey(s.t, algorithm)
		kinds[algorithm], err = client.NewSignerTransport(s.token(userID, tokens.WithPublicKey(private.Public())).Key, private, client.WithClock(s.clock.Now))
		testenv.Must(s.t, err)
	}
	return kinds
}

// passing names the kinds that the server accepts. It must refuse the others with 401.
func (s *server) passing(kinds map[string]http.RoundTripper) (names []string) {
	for _, kind := range slices.Sorted(maps.Keys(kinds)) {
		if r := s.send(kinds[kind], "GET /me", ""); r.status == http.StatusOK {
			names = append(names, kind)
		} else if r.status != http.StatusUnauthorized {
			s.t.Errorf("the %s token got %s", kind, r.raw)
		}
	}
	return names
}

func TestEachEndingMeetsEveryKindOfToken(t *testing.T) {
	const all, keys, none = "[ecdsa-p256-sha256 ed25519 key limited limited key plain strict]", "[key limited key]", "[]"
	eachKeyServer(t, func(t *testing.T, s *server, stranger reply) {
		s = s.cached(WithScopes("*"))
		ctx, others := t.Context(), s.everyKind(stranger.UserID)
		done := func(_ int, err error) { testenv.Must(t, err) }
		for i, tt := range []struct {
			name          string
			end           func(phone reply, email string)
			own, stranger string
		}{
			{"a logout", func(phone reply, _ string) { s.signed(phone, "POST /auth/logout", "").is("204") }, all, all},
			{"a password change", func(phone reply, _ string) {
				s.signed(phone, "POST /auth/password/change", object{"password": first, "new_password": later}).is("204")
			}, keys, all},
			{"DELETE /devices", func(phone reply, _ string) { s.signed(phone, "DELETE /auth/devices", "").is("204") }, keys, all},
			{"a reset", func(_ reply, email string) { s.reset(s.mail("password/forgot", email).Link, email, later).is("204") }, none, all},
			{"a deletion", func(phone reply, email string) { s.deleteAccount(phone, email, first).is("204") }, none, all},
			{"RevokeAll", func(phone reply, _ string) { done(s.auth.Tokens.RevokeAll(ctx, phone.UserID)) }, none, all},
			{"the stop that expires", func(reply, string) { done(s.auth.Tokens.Admin().ExpireAll(ctx)) }, none, none},
			{"the stop that deletes", func(reply, string) { done(s.auth.Tokens.Admin().RevokeAll(ctx)) }, none, none},
		} {
			email := fmt.Sprintf("user%d@example.com", i)
			phone := s.signUp(email, first)
			kinds := s.everyKind(phone.UserID)
			rig.Equal(t, "before "+tt.name, s.passing(kinds), all) // and so they are cached
			tt.end(phone, email)
			rig.Equal(t, "after "+tt.name, []any{s.passing(kinds), s.passing(others)}, []any{tt.own, tt.stranger})
		}
		s.login(zoe, first).is("201") // a stop leaves passwords alone
	})
}

// Until a revocation commits, the device still looks alive, and may ask for a key.
func TestAKeyMadeDuringARevocationIsRevokedToo(t *testing.T) {
	s := own(t, "postgres", "password", WithAPIKeys(), WithSelfService(), WithScopes("*"))
	for name, end := range map[string]func(phone reply, email string){
		"RevokeAll": func(phone reply, _ string) {
			if _, err := s.auth.Tokens.RevokeAll(t.Context(), phone.UserID); err != nil {
				t.Error(err)
			}
		},
		"reset": func(_ reply, email string) {
			equal(t, s.reset(s.mail("password/forgot", email).Link, email, later), "204")
		},
		"deletion": func(phone reply, email string) { equal(t, s.deleteAccount(phone, email, first), "204") },
	} {
		email := name + "@example.com"
		phone := s.signUp(email, first)
		lock, err := s.db.SQL.BeginTx(t.Context(), nil)
		testenv.Must(t, err)
		var pid string
		testenv.Must(t, lock.QueryRow("SELECT pg_backend_pid() FROM auth_identities WHERE secret = $1 FOR UPDATE", s.token(phone.UserID).Key).Scan(&pid))
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			end(phone, email)
		}()
		testenv.Eventually(t, name+" waits for the row", func() bool {
			return s.db.Text("SELECT COUNT(*) FROM pg_stat_activity WHERE "+pid+" = ANY (pg_blocking_pids(pid))") != "0"
		})
		made := make(chan reply)
		go func() { made <- s.newKey(phone) }()
		testenv.Eventually(t, "the new key waits too", func() bool {
			return s.db.Text("SELECT COUNT(*) FROM pg_stat_activity WHERE query LIKE '%auth_identities%FOR UPDATE' "+
				"AND pg_blocking_pids(pid) && ARRAY(SELECT pid FROM pg_stat_activity WHERE "+pid+
				" = ANY (pg_blocking_pids(pid)))") != "0"
		})
		testenv.Must(t, lock.Rollback())
		<-ended
		rig.Equal(t, "the answer during "+name, <-made, "401 invalid_token")
		left := s.db.Text("SELECT COUNT(*) FROM auth_identities WHERE type LIKE 'hmac_sha256%'")
		rig.Equal(t, "the tokens after "+name, left, 0)
	}
}
