package routes

import (
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// addDevices gives the one account of a SQLite database rows with these dates, written as SQL.
func (s *server) addDevices(n int, created, expires string) {
	s.db.Exec(fmt.Sprintf(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
		INSERT INTO auth_identities (user_id, type, secret, created_at, expires)
		SELECT id, 'hmac_sha256', hex(randomblob(16)), %s, %s FROM n, auth_users`, n, created, expires))
}

const today, longAgo = "'2026-12-22 00:00:00'", "'2001-01-01 00:00:00'"

func publicKey(t testing.TB, private crypto.Signer) object {
	der, err := x509.MarshalPKIXPublicKey(private.Public())
	testenv.Must(t, err)
	return object{"public_key": base64.StdEncoding.EncodeToString(der)}
}

func (s *server) meWith(private crypto.Signer, token reply) reply {
	transport, err := client.NewSignerTransport(token.Key, private, client.WithClock(s.clock.Now))
	testenv.Must(s.t, err)
	return s.send(transport, "GET /me", "")
}

func TestDevicesThatHaveEndedNeverBlockASignIn(t *testing.T) {
	for name, dates := range map[string][2]string{"expired": {today, longAgo}, "lapsed": {longAgo, "NULL"}} {
		t.Run(name, func(t *testing.T) {
			s := own(t, "sqlite", "password")
			phone := s.signUp(zoe, first)
			s.addDevices(1001, dates[0], dates[1])
			for range 3 {
				s.me(s.login(zoe, first).is("201")).is("200")
			}
			// They give up their places, and the oldest device keeps its own since it works.
			equal(t, []any{s.db.Text(countTokens), s.me(phone)}, "[1000 200]")
		})
	}
}

func TestADeviceAtTheLimitCanSignInAgainWithItsKey(t *testing.T) {
	s, key := own(t, "sqlite", "password"), publicKey(t, rig.PrivateKey(t, signature.ECDSA))
	s.signUp(zoe, first)
	s.login(zoe, first, key).is("201")
	s.addDevices(998, today, "NULL")
	s.login(zoe, first, publicKey(t, rig.PrivateKey(t, signature.ECDSA))).is("409 too_many_devices")
	s.login(zoe, first, key).is("201")
	s.login(zoe, first).is("409 too_many_devices")
}

func TestTheNewestSignInWithAPublicKeyReplacesTheOthers(t *testing.T) {
	eachKeyServer(t, func(t *testing.T, s *server, phone reply) {
		private, other := rig.PrivateKey(t, signature.ECDSA), rig.PrivateKey(t, signature.ECDSA)
		key, bound := publicKey(t, private), tokens.WithPublicKey(private.Public())
		tablet := s.login(zoe, first, publicKey(t, other)).is("201")
		strangers := s.token(s.signUp("stranger@example.com", first).UserID, bound)
		apiKey := s.token(phone.UserID, bound, tokens.AsAPIKey())
		oldest, old := s.token(phone.UserID, bound), s.token(phone.UserID, bound)

		s.login(zoe, later, key).is("401 invalid_credentials")
		s.meWith(private, old).is("200")
		newest := s.login(zoe, first, key).is("201")
		equal(t, []reply{s.meWith(private, oldest), s.meWith(private, old), s.meWith(private, newest)}, "[401 invalid_token 401 invalid_token 200]")
		equal(t, []reply{s.me(phone), s.meWith(other, tablet), s.meWith(private, strangers), s.meWith(private, apiKey)}, "[200 200 200 200]")

		servers := []*server{s, s.restart(func(*config.Config) {})}
		for range 3 {
			replies := make([]reply, 4)
			equal(t, race(len(replies), func(i int) reply {
				replies[i] = servers[i%2].login(zoe, first, key)
				return replies[i]
			}), "map[201:4]")
			equal(t, race(len(replies), func(i int) reply { return s.meWith(private, replies[i]) }), "map[200:1 401 invalid_token:3]")
			equal(t, len(s.listed(phone, "devices")), "3")
		}
	})
}

func TestASignInThatCannotReplaceADeviceLeavesItAlone(t *testing.T) {
	s, private := own(t, "sqlite", "password"), rig.PrivateKey(t, signature.Ed25519)
	phone := s.signUp(zoe, first)
	old := s.login(zoe, first, publicKey(t, private)).is("201")
	s.db.Exec("CREATE TRIGGER stuck BEFORE DELETE ON auth_identities WHEN OLD.secret = '" + old.Key + "' BEGIN SELECT RAISE(ABORT, 'disk on fire'); END")
	s.login(zoe, first, publicKey(t, private)).is("503 unavailable")
	equal(t, []any{s.meWith(private, old), len(s.listed(phone, "devices"))}, "[200 2]")
}

func TestATokenOverItsRateCanSignOutAndRevoke(t *testing.T) {
	s := own(t, "sqlite", "password", WithAPIKeys(), WithSelfService())
	exhausted := func(options ...tokens.Option) reply {
		token := s.token("1", append(options, tokens.WithRate("1/1h"))...)
		s.me(token).is("200")
		s.me(token).is("429 rate_limited")
		return token
	}
	phone, laptop, key := exhausted(), s.token("1"), s.fill("1", 1)
	s.newKey(phone).is("429 rate_limited")
	s.rotate(phone, key, "").is("429 rate_limited")
	s.signed(phone, "DELETE /auth/keys/"+key.Key, "").is("204")
	s.signed(phone, "DELETE /auth/devices/"+laptop.Key, "").is("204")
	s.signed(phone, "POST /auth/logout", "").is("204")
	s.signed(exhausted(tokens.AsAPIKey()), "POST /auth/logout", "").is("204")
	s.signed(exhausted(), "DELETE /auth/devices", "").is("204")
	equal(t, s.db.Text("SELECT COUNT(*) FROM auth_identities"), "0")
}

func TestMailOutlivesAFailureOfTheQueuesOwnQuery(t *testing.T) {
	s, owners := own(t, "sqlite", "password"), &verdict{}
	s = serveWith(t, s.db, s.cfg, []buckler.Option{buckler.WithOwnerChecker(owners)})
	s.signUp(zoe, first)

	s.db.Exec("ALTER TABLE auth_logins RENAME TO away") // An activation link is bound to the deletions there.
	owners.Store(new(errors.New("the directory is down")))
	s.post("register", object{"email": "bo@example.com"}).is("202")
	s.post("register", object{"email": zoe}).is("202")
	s.post("password/forgot", object{"email": zoe}).is("202")
	testenv.Eventually(t, "the first tries fail", func() bool { return strings.Count(s.log.String(), "buckler: a mail ") == 3 })
	s.db.Exec("ALTER TABLE away RENAME TO auth_logins")
	owners.Store(nil)

	links := map[string]string{}
	for range 3 {
		select {
		case m := <-s.mails:
			links[m.Kind] = m.Link
		case <-time.After(time.Minute):
			t.Fatalf("only %d mails came; the log has %s", len(links), &s.log)
		}
	}
	s.activate(links["activate"], "bo@example.com", first).is("201")
	s.reset(links["reset"], zoe, later).is("204")
	equal(t, []any{len(links), s.rest()}, "[3 []]")
}
