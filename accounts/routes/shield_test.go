package routes

import (
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// cheapen gives all of Shield's users the password first, at bcrypt's lowest cost.
func (s *server) cheapen() {
	hash, err := bcrypt.GenerateFromPassword([]byte(first), bcrypt.MinCost)
	testenv.Must(s.t, err)
	s.db.Exec("UPDATE auth_identities SET secret2 = '" + string(hash) + "' WHERE type = 'email_password'")
}

func TestShieldsUsersSignInAndKeepTheirHashes(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		s := shield(t, driver)
		const hashes = "SELECT secret2 FROM auth_identities WHERE type = 'email_password' ORDER BY id"
		before := s.db.Text(hashes)
		ada, bo := s.login("ada@example.com", "correct horse battery").is("201"), s.login("bo@example.com", "pässwörd mit Ümlaut").is("201")
		equal(t, s.me(ada).UserID+s.signed(bo, "GET /me", "", client.WithShield("Authorization")).UserID, "12")
		equal(t, s.db.Text(hashes), before)
	})
}

func TestShieldsStatesShowOnlyToTheRightPassword(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		s := shield(t, driver)
		s.cheapen()
		s.db.Exec("UPDATE auth_identities SET force_reset = 1 WHERE id = 2")
		unknown := s.login("nobody@example.com", first).is("401 invalid_credentials")
		equal(t, unknown.header.Get("WWW-Authenticate"), "HMAC-SHA256")
		for name, want := range map[string]string{
			"ada": "201", "bo": "403 reset_required", "cyd": "401 owner_blocked", "dee": "401 owner_blocked", "eli": "403 owner_inactive",
		} {
			equal(t, s.login(name+"@example.com", later).raw, unknown.raw)
			equal(t, s.login(name+"@example.com", first), want)
		}
		equal(t, s.db.Rows("SELECT user_id, success FROM auth_logins WHERE user_id IS NOT NULL ORDER BY user_id"), "[1|1 2|0 3|0 4|0 5|0]")

		s.reset(s.mail("password/forgot", "bo@example.com").Link, "", later).is("204")
		s.login("bo@example.com", later).is("201")
		link := s.mail("password/forgot", "ada@example.com").Link
		s.db.Exec("UPDATE users SET status = 'banned' WHERE id = 1")
		s.reset(link, "", later).is("401 owner_blocked")
		s.restart(func(cfg *config.Config) { cfg.Tokens.RequireActiveOwner = false }).login("eli@example.com", first).is("201")
	})
}

func TestMailGoesOnlyToTheStoredAddress(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		s := shield(t, driver)
		s.cheapen()
		early := s.mail("register", zoe).Link
		s.db.Exec("UPDATE auth_identities SET secret = 'Zoe@Example.com' WHERE id = 1")
		s.activate(early, zoe, later).is("409 email_taken")
		s.login(zoe, first).is("201")
		s.login("zoé@example.com", first).is("401 invalid_credentials")
		exists, reset := s.mail("register", zoe), s.mail("password/forgot", zoe)
		equal(t, []string{exists.Kind, exists.To, exists.Link, reset.Kind, reset.To}, "[exists Zoe@Example.com  reset Zoe@Example.com]")

		known := s.post("password/forgot", object{"email": "bo@example.com"}).is("202")
		for _, email := range []string{"zoe@exämple.com", "nobody@example.com", "cyd@example.com", "dee@example.com"} {
			equal(t, s.post("password/forgot", object{"email": email}).is("202").raw, known.raw)
		}
		equal(t, s.post("register", object{"email": "cyd@example.com"}).is("202").raw, known.raw)
		equal(t, s.rest(), "[bo@example.com]")
	})
}

func TestNewPasswordsOnShieldAreForPHP(t *testing.T) {
	s := shield(t, "sqlite")
	link, longest := s.mail("register", zoe).Link, strings.Repeat("a", 72)
	equal(t, s.activate(link, zoe, longest+"a").is("400 invalid_password").Message,
		"The password must have at most 72 bytes, since bcrypt would ignore the rest.")
	equal(t, s.me(s.activate(link, zoe, longest).is("201")).UserID, "6")
	equal(t, s.db.Text("SELECT active, created_at FROM users WHERE id = 6"), "1|2026-12-22 00:00:00")
	equal(t, []any{s.stored(zoe)[:4], bcrypt.CompareHashAndPassword([]byte(s.stored(zoe)), []byte(longest))}, "[$2y$ <nil>]")
}
