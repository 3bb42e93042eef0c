package routes

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens"
)

func TestTheWholeFlow(t *testing.T) {
	eachServer(t, func(t *testing.T, s *server) {
		const rows = "SELECT COUNT(*) FROM auth_identities WHERE secret = 'zoe@example.com'"
		mail := s.mail("register", " Zoe@Example.COM\n")
		if mail.To != zoe || !strings.HasPrefix(mail.Link, "https://app.example.com/id/activate?_sig=") || !strings.Contains(mail.Text, "\n"+mail.Link+"\n") {
			t.Fatalf("mail: %+v", mail)
		}
		equal(t, s.db.Text(rows), "0")
		s.login(zoe, first).is("401 invalid_credentials")

		phone := s.activate(mail.Link, zoe, first).is("201")
		s.activate(mail.Link, zoe, later).is("409 email_taken")
		laptop := s.login("ZOE@example.com ", first, object{"scopes": []string{"*"}}).is("201")
		equal(t, laptop.raw, fmt.Sprintf(`{"key":%q,"secret":%q,"name":"Laptop","scopes":["account.manage"],"user_id":%q}`+"\n",
			laptop.Key, laptop.Secret, s.me(laptop).UserID))
		equal(t, []string{phone.header.Get("Cache-Control"), laptop.header.Get("Cache-Control")}, "[no-store no-store]")
		email, err := s.service.Email(t.Context(), s.me(phone).is("200").UserID)
		equal(t, []any{email, err}, "[zoe@example.com <nil>]")

		change := func(old string, more object) reply {
			return s.signed(laptop, "POST /auth/password/change", merge(s.proof(zoe, old), s.credential("new_", zoe, later), more))
		}
		change("not the password", nil).is("401 invalid_credentials")
		change(first, object{"email": "bo@example.com", "username": "bo@example.com"}).is("400 email_mismatch")
		s.me(phone).is("200")
		stale := s.mail("password/forgot", zoe).Link
		change(first, object{"email": nil, "username": nil}).is("204")
		s.me(phone).is("401 invalid_token")
		s.me(laptop).is("200")
		s.login(zoe, first).is("401 invalid_credentials")
		s.reset(stale, zoe, first).is("403 invalid_link")

		link := strings.TrimPrefix(s.mail("password/forgot", zoe).Link, "https://app.example.com")
		s.reset(link, zoe, later).is("204") // the same password again, which must spend the link too
		s.reset(link, zoe, first).is("403 invalid_link")
		s.me(laptop).is("401 invalid_token")
		s.me(s.login(zoe, later).is("201")).is("200")

		equal(t, s.db.Text(rows), "1")
		kind := map[bool]string{false: "email_password", true: "hmac_login"}[s.cfg.Accounts.Method == "hmac"]
		equal(t, s.db.Rows("SELECT id_type, success, COUNT(*), COUNT(user_id) FROM auth_logins "+
			"WHERE identifier = 'zoe@example.com' AND ip_address = '127.0.0.1' AND user_agent LIKE 'Go-http%' GROUP BY id_type, success ORDER BY 1, 2"),
			fmt.Sprintf("[%s|0|3|0 %[1]s|1|3|3 password_reset|1|1|%d]", kind, map[bool]int{false: 1, true: 0}[optin.Of(s.auth).Store.Shield()]))
		equal(t, s.log.Troubles(), "")
	})
}

func TestALinkWorksOnceInARace(t *testing.T) {
	eachServer(t, func(t *testing.T, s *server) {
		link := s.mail("register", zoe).Link
		equal(t, race(6, func(int) reply { return s.activate(link, zoe, first) }), "map[201:1 409 email_taken:5]")
		link = s.mail("password/forgot", zoe).Link
		var winner string
		equal(t, race(6, func(i int) reply {
			r := s.reset(link, zoe, fmt.Sprint(later, i))
			if r.status == 204 {
				winner = fmt.Sprint(later, i)
			}
			return r
		}), "map[204:1 403 invalid_link:5]")
		s.login(zoe, winner).is("201")
	})
}

func TestAResetDuringASignInLeavesNoToken(t *testing.T) {
	eachMethod(t, func(t *testing.T, method string) {
		var s *server
		var link string
		s = own(t, "sqlite", method, WithTokenOptions(func(context.Context, string) ([]tokens.Option, error) {
			if link != "" { // the old password has been accepted, and the token is not yet stored
				equal(t, s.reset(link, zoe, later), "204")
			}
			return nil, nil
		}))
		s.signUp(zoe, first)
		link = s.mail("password/forgot", zoe).Link
		s.login(zoe, first).is("401 invalid_credentials")
		equal(t, s.db.Text("SELECT COUNT(*) FROM auth_identities WHERE type = 'hmac_sha256'"), "0")
	})
}

func TestLinksAreCheckedAndNotSpentByARefusal(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp("bo@example.com", first)
	activation, reset := s.mail("register", zoe).Link, s.mail("password/forgot", "bo@example.com").Link
	if strings.Contains(activation, "zoe@") {
		t.Errorf("the address shows in %s", activation)
	}
	for _, tt := range []struct {
		route string
		body  object
		want  string
	}{
		{"activate", object{"link": reset}, "403 invalid_link"},
		{"activate", object{"link": activation[:len(activation)-1]}, "403 invalid_link"},
		{"activate", object{"link": activation + "&_sig=x"}, "403 invalid_link"},
		{"activate", object{"link": activation, "email": "zoë@example.com"}, "400 email_mismatch"},
		{"activate", object{"link": activation, "password": "1234567"}, "400 invalid_password"},
		{"activate", object{"link": activation, "password": strings.Repeat("a", 1025)}, "400 invalid_password"},
		{"activate", object{"link": activation, "device": " "}, "400 invalid_device"},
		{"activate", object{"link": activation, "device": "a\x1b[2J"}, "400 invalid_device"},
		{"activate", object{"link": activation, "device": strings.Repeat("é", 256)}, "400 invalid_device"},
		{"password/reset", object{"link": activation}, "403 invalid_link"},
		{"password/reset", object{"link": reset, "email": zoe}, "400 email_mismatch"},
		{"password/reset", object{"link": reset, "password": "1234567"}, "400 invalid_password"},
		{"activate", object{"link": " " + activation + "&utm_source=mail\n", "email": "ZOE@example.com", "device": strings.Repeat("é", 255)}, "201"},
		{"password/reset", object{"link": reset, "password": strings.Repeat("\x01", 1024)}, "204"},
	} {
		if got := s.post(tt.route, object{"password": first, "device": "Phone"}, tt.body); got.String() != tt.want {
			t.Errorf("%s %.200v: got %s, want %s", tt.route, tt.body, got.raw, tt.want)
		}
	}
	activation, reset = s.mail("register", "new@example.com").Link, s.mail("password/forgot", zoe).Link
	s.clock.Advance(time.Hour)
	s.reset(reset, zoe, later).is("410 link_expired")
	s.clock.Advance(23 * time.Hour)
	s.activate(activation, "new@example.com", first).is("410 link_expired")
}

func TestDevices(t *testing.T) {
	s := own(t, "sqlite", "password")
	phone, other := s.signUp(zoe, first), s.signUp("bo@example.com", first)
	laptop := s.login(zoe, first, object{"device": "<img src=x>"}).is("201")
	s.signed(phone, "GET /auth/devices", "").is("200")
	equal(t, s.signed(phone, "GET /auth/devices", "", client.WithShield("Authorization")).is("200").raw, fmt.Sprintf(
		`[{"key":%q,"name":"Phone","scopes":["account.manage"],"created_at":"2026-12-22T00:00:00Z","last_used_at":"2026-12-22T00:00:00Z","expires_at":null,"disabled":false,"uses":1,"last_address":"127.0.0.1","current":true},`+
			`{"key":%q,"name":"\u003cimg src=x\u003e","scopes":["account.manage"],"created_at":"2026-12-22T00:00:00Z","last_used_at":null,"expires_at":null,"disabled":false,"uses":0,"last_address":null,"current":false}]`+"\n",
		phone.Key, laptop.Key))

	narrow, err := s.auth.Tokens.Generate(t.Context(), s.me(phone).UserID, "Blog", tokens.WithScopes("posts.manage"))
	testenv.Must(t, err)
	for _, route := range []string{"GET /auth/devices", "DELETE /auth/devices", "DELETE /auth/devices/" + laptop.Key} {
		s.send(nil, route, "").is("401 missing_credentials")
		s.signed(reply{Key: narrow.Key, Secret: narrow.Secret()}, route, "").is("403 insufficient_scope")
	}
	for _, route := range []string{"POST /auth/password/change", "DELETE /auth/devices", "DELETE /auth/devices/" + laptop.Key} {
		s.signed(phone, route, "", client.WithShield("Authorization")).is("401 signature_required")
	}
	for _, key := range []string{other.Key, "unknown", "%00", zoe} {
		s.signed(phone, "DELETE /auth/devices/"+key, "").is("404 not_found")
	}
	s.signed(phone, "DELETE /auth/devices/", "").is("404") // an empty key must not mean all

	s.signed(phone, "DELETE /auth/devices/"+laptop.Key, "").is("204")
	s.me(laptop).is("401 invalid_token")
	s.signed(phone, "DELETE /auth/devices", "").is("204")
	s.me(phone).is("401 invalid_token")
	s.me(other).is("200")
	s.login(zoe, first).is("201")
}

func TestTheApplicationChoosesTheToken(t *testing.T) {
	var failure error
	s := own(t, "sqlite", "password", WithScopes("a", "b"), WithTokenOptions(func(context.Context, string) ([]tokens.Option, error) {
		return []tokens.Option{tokens.Strict()}, failure
	}))
	phone := s.signUp(zoe, first)
	equal(t, phone.Scopes, "[a b]")
	s.signed(phone, "GET /me", "", client.WithShield("Authorization")).is("401 signature_required")
	failure = errors.New("the roles are out of reach")
	if r := s.login(zoe, first).is("503 unavailable"); strings.Contains(r.raw, "roles") || !strings.Contains(s.log.String(), "roles") {
		t.Errorf("answer %s, log %s", r.raw, &s.log)
	}
}

func TestAnAccountsStateHoldsForItsTokens(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		s := own(t, driver, "password").restart(func(cfg *config.Config) { cfg.Tokens.RequireActiveOwner = true })
		phone := s.signUp(zoe, first)
		issued, err := s.auth.Tokens.Generate(t.Context(), "1", "A user of the application")
		testenv.Must(t, err)
		host := reply{Key: issued.Key, Secret: issued.Secret()}
		s.signed(host, "POST /auth/password/change", object{"password": first, "new_password": later}).is("401 invalid_credentials")
		for _, tt := range []struct{ statement, want string }{
			{"UPDATE auth_users SET active = 0", "[403 owner_inactive 403 owner_inactive 200]"},
			{"UPDATE auth_users SET active = 1, status = 'banned'", "[401 owner_blocked 401 owner_blocked 200]"},
			{"UPDATE auth_users SET status = NULL", "[201 200 200]"},
			{"UPDATE auth_users SET deleted_at = '2026-12-22 00:00:00'", "[401 owner_blocked 401 owner_blocked 200]"},
			{"DELETE FROM auth_users", "[401 invalid_credentials 401 owner_blocked 200]"},
		} {
			s.db.Exec(tt.statement)
			equal(t, []reply{s.login(zoe, first), s.me(phone), s.me(host)}, tt.want)
		}
	})
}

func TestClosingSendsQueuedMail(t *testing.T) {
	s := own(t, "sqlite", "password", WithMailHook(func(m *accounts.Mail) {
		time.Sleep(50 * time.Millisecond) // so that some is still queued
		m.Subject = "Welcome"
	}))
	for i := range 20 {
		s.post("register", object{"email": fmt.Sprintf("user%d@example.com", i)}).is("202")
	}
	equal(t, len(s.rest()), "20")
	files, _ := filepath.Glob(filepath.Join(s.cfg.Mail.Outbox, "*.eml"))
	equal(t, len(files), "20")
	raw, err := os.ReadFile(files[0])
	testenv.Must(t, err)
	for _, want := range []string{"From: <no-reply@app.example.com>\r\n", "Subject: Welcome\r\n", "\r\nhttps://app.example.com/id/activate?_sig="} {
		if !strings.Contains(string(raw), want) {
			t.Errorf("no %q in\n%s", want, raw)
		}
	}
}

func TestAnAnswerDoesNotWaitForItsMail(t *testing.T) {
	release := make(chan struct{})
	s := own(t, "sqlite", "password", WithMailHook(func(*accounts.Mail) { <-release }))
	testenv.Must(t, os.Remove(s.cfg.Mail.Outbox))
	testenv.Must(t, os.WriteFile(s.cfg.Mail.Outbox, nil, 0o600))
	link := s.mail("register", zoe).Link
	close(release)
	s.rest()
	if log := s.log.String(); !strings.Contains(log, "mail.outbox") || strings.Contains(log, link) {
		t.Errorf("log: %s", log)
	}
}
