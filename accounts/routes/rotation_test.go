package routes

import (
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens"
)

func TestARepeatedRotationNamesTheSuccessor(t *testing.T) {
	eachKeyServer(t, func(t *testing.T, s *server, phone reply) {
		for _, overlap := range []int{0, 60} {
			key, body := s.newKey(phone).is("201"), object{"overlap_seconds": overlap}
			lost := s.rotate(phone, key, body).is("201")
			for range 2 { // The second time, the old key has expired.
				if repeat := s.rotate(phone, key, body).is("409 already_rotated"); !strings.Contains(repeat.raw, lost.Key) {
					t.Errorf("got %s", repeat.raw)
				}
				s.clock.Advance(time.Minute)
			}
			s.rotate(s.token("2"), key, body).is("404 not_found")
			next := s.rotate(phone, lost, "").is("201")
			equal(t, []any{s.me(next), next.field("expires_at")}, "[200 <nil>]")
		}

		servers := []*server{s, s.restart(func(*config.Config) {}, WithAPIKeys())}
		for _, overlap := range []int{0, 60} {
			key := s.newKey(phone).is("201")
			equal(t, race(4, func(i int) reply {
				return servers[i%2].rotate(phone, key, object{"overlap_seconds": overlap})
			}), "map[201:1 409 already_rotated:3]")
		}
	})
}

func TestADisabledTokenNeitherMakesKeysNorIsRotated(t *testing.T) {
	s := withKeys(t)
	phone, key := s.token("1"), s.token("1", tokens.AsAPIKey())
	testenv.Must(t, s.auth.Tokens.Disable(t.Context(), "1", key.Key))
	s.rotate(phone, key, "").is("409 key_disabled")
	equal(t, s.listed(phone, "keys")[0]["disabled"], "true")
	s.signed(phone, "DELETE /auth/keys/"+key.Key, "").is("204")

	// This server still has the caller cached.
	s.me(phone).is("200")
	testenv.Must(t, s.restart(func(*config.Config) {}).auth.Tokens.Disable(t.Context(), "1", phone.Key))
	s.newKey(phone).is("401 token_disabled")
}

func TestTheHistoryNamesWhoActedOnAnAccount(t *testing.T) {
	s := own(t, "sqlite", "password", WithAPIKeys(), WithSelfService())
	phone := s.signUp(zoe, first)
	laptop := s.login(zoe, first).is("201")
	s.newKey(laptop).is("201")
	s.signed(laptop, "POST /auth/logout", "").is("204")
	s.reset(s.mail("password/forgot", zoe).Link, zoe, later).is("204")

	events, err := s.auth.Tokens.Admin().History(t.Context(), tokens.HistoryOptions{})
	testenv.Must(t, err)
	names := map[string]string{"user:" + phone.UserID: "user", laptop.Key: "laptop"}
	var got []string
	for _, event := range events {
		got = append(got, event.Action+":"+names[event.Actor])
		if event.Address == "" {
			t.Errorf("%+v has no address", event)
		}
	}
	equal(t, got, "[created:user created:user created:laptop revoked:laptop revoked:user revoked:user]")
}
