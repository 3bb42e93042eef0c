package routes

import (
	"fmt"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
)

const (
	composed, decomposed = "p\u00e4ssw\u00f6rd1", "pa\u0308sswo\u0308rd1"
	readable, punycode   = "info@b\u00fccher.example", "info@xn--bcher-kva.example"
)

func TestAMailedLinkSurvivesTracking(t *testing.T) {
	s := own(t, "sqlite", "password")
	for i, pattern := range []string{
		"%s?%s&fbclid=x", "%s?mc_eid=1&%s", "%s?%s&a=%%zz;b", "%s?%s?utm_source=x", "%s?a=1&amp;%s#top&x", " %s?%s&email=eve@example.com\n",
		"%s?%s&long=" + strings.Repeat("x", 9000),
	} {
		email := fmt.Sprint(i, zoe)
		tracked := func(route string) string {
			page, signature, _ := strings.Cut(s.mail(route, email).Link, "?")
			return fmt.Sprintf(pattern, page, signature)
		}
		s.activate(tracked("register"), email, first).is("201")
		s.reset(tracked("password/forgot"), email, later).is("204")
	}
	link := s.mail("register", zoe).Link
	for _, altered := range []string{link + "&_sig=x", link + "x&a=1", strings.Replace(link, "activate", "other", 1), strings.Replace(link, "_sig", "x_sig", 1)} {
		s.activate(altered, zoe, first).is("403 invalid_link")
	}
}

func TestAPasswordWorksInEachNormalForm(t *testing.T) {
	for _, s := range []*server{own(t, "sqlite", "password"), shield(t, "sqlite")} {
		for i, tt := range []struct{ set, typed string }{
			{composed, decomposed}, {decomposed, composed}, {composed, "p\u00e4ssw\u00f6rd\uff11"},
			{"p\u00e4sswo\u0308rd1", "p\u00e4sswo\u0308rd1"},
			{strings.Repeat("\u00e4", 36), strings.Repeat("a\u0308", 36)}, // past bcrypt's 72 bytes as typed
		} {
			email := fmt.Sprint(i, zoe)
			phone := s.signUp(email, tt.set)
			s.login(email, tt.typed).is("201")
			s.login(email, "password1").is("401 invalid_credentials")
			s.signed(phone, "POST /auth/password/change", object{"password": tt.typed, "new_password": later}).is("204")
		}
	}
}

func TestARaisedHashKeepsThePasswordsForm(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp(zoe, "password1")
	s = s.restart(func(*config.Config) {}, withCosts(20, 0))
	s.login(zoe, "password\uff11").is("201")
	equal(t, strings.Contains(s.stored(zoe), "i=20$"), "true")
	s.login(zoe, "password1").is("201")
}

func TestPHPsArgon2iHashesVerify(t *testing.T) {
	const hash = "$argon2i$v=19$m=64,t=2,p=1$TFI0MXRsVC5TWVBUOVJNag$XAENBkzNn8DNYtK7i8aAtqLK85QyU4uOfWm6rrXPapU"
	s := shield(t, "sqlite")
	s.db.Exec("UPDATE auth_identities SET secret2 = '" + hash + "' WHERE id = 1")
	equal(t, []reply{s.login("ada@example.com", composed), s.login("ada@example.com", decomposed), s.login("ada@example.com", first)},
		"[201 201 401 invalid_credentials]")
	equal(t, s.stored("ada@example.com"), hash)
}

func TestOneMailboxIsOneAccount(t *testing.T) {
	eachServer(t, func(t *testing.T, s *server) {
		for _, tt := range []struct{ signUp, stored, other string }{
			{"Info@B\u00dcCHER.example", readable, punycode},
			{"a" + punycode, "a" + punycode, "ainfo@bu\u0308cher.example"},
			{"zoe\u0308@example.com", "zo\u00eb@example.com", "zo\u00eb@\uff45xample.com"},
		} {
			early := s.mail("register", tt.other).Link
			owner := s.me(s.signUp(tt.signUp, first)).UserID
			equal(t, s.me(s.login(tt.signUp, first).is("201")).UserID, owner)
			s.activate(early, tt.other, first).is("409 email_taken")
			exists, reset := s.mail("register", tt.other), s.mail("password/forgot", tt.other)
			equal(t, []string{exists.Kind, exists.To, reset.To}, fmt.Sprint([]string{"exists", tt.stored, tt.stored}))
			s.reset(reset.Link, tt.other, later, object{"email": tt.other}).is("204")
			phone := s.login(tt.other, later).is("201")
			equal(t, s.me(phone).UserID, owner)
			s.signed(phone, "POST /auth/password/change", merge(s.proof(tt.other, later), s.credential("new_", tt.other, first))).is("204")
		}
	})
}

func TestTwoSpellingsInARaceMakeOneAccount(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		for _, s := range []*server{own(t, driver, "password"), shield(t, driver)} {
			for n := range 5 {
				links := []string{s.mail("register", fmt.Sprint(n, readable)).Link, s.mail("register", fmt.Sprint(n, punycode)).Link}
				equal(t, race(2, func(i int) reply { return s.activate(links[i], "", first) }), "map[201:1 409 email_taken:1]")
			}
		}
	})
}

func TestSpellingsShareTheirLimits(t *testing.T) {
	s, spellings := own(t, "sqlite", "password"), []string{readable, punycode, "info@bu\u0308cher.example"}
	equal(t, race(12, func(i int) reply { return s.login(spellings[i%3], first) }), "map[401 invalid_credentials:10 429 too_many_failures:2]")
	equal(t, race(6, func(i int) reply { return s.post("register", object{"email": spellings[i%3]}) }), "map[202:5 429 too_many_failures:1]")
}

func TestStoredAddressesKeepWorking(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		s := shield(t, driver)
		s.cheapen()
		for _, tt := range []struct{ one, two, typed, want string }{
			{readable, punycode, readable, "1"},
			{readable, punycode, punycode, "2"},
			{"Zoe\u0308@example.com", "bo@example.com", "zo\u00eb@example.com", "1"},
			{"\u00c9lise@example.com", "bo@example.com", "\u00c9lise@example.com", "1"},
			{"i\u0307nfo@example.com", "bo@example.com", "\u0130nfo@example.com", "1"},
			{"a@b\u00fc_cher.example", "bo@example.com", "a@b\u00fc_cher.example", "1"},
		} {
			s.db.Exec("UPDATE auth_identities SET secret = '" + tt.one + "' WHERE id = 1; UPDATE auth_identities SET secret = '" + tt.two + "' WHERE id = 2")
			equal(t, s.me(s.login(tt.typed, first).is("201")).UserID, tt.want)
			equal(t, s.mail("password/forgot", tt.typed).To, map[string]string{"1": tt.one, "2": tt.two}[tt.want])
		}
	})
}

func TestNoAddressBecomesAnotherMailbox(t *testing.T) {
	eachServer(t, func(t *testing.T, s *server) {
		const kelvin = "\u212aate@example.com"
		s.signUp("kate@example.com", first)
		for _, email := range []string{
			kelvin, "\u0130nfo@example.com", "I\u0307nfo@example.com", "\u00c9lise@example.com", "\u2126@example.com", "\uf900@example.com",
			"a@b\u00fc_cher.example", "a@" + strings.Repeat("\u00fc.", 40) + "example",
		} {
			equal(t, s.post("register", object{"email": email}), "400 invalid_email")
		}
		s.login(kelvin, first).is("401 invalid_credentials")
		s.post("password/forgot", object{"email": kelvin}).is("202")
		s.reset(s.mail("password/forgot", "kate@example.com").Link, kelvin, later, object{"email": kelvin}).is("400 email_mismatch")

		_, err := s.service.Import(t.Context(), "\u00c9Lise@Example.com", map[bool]string{
			false: s.stored("kate@example.com"), true: strings.Repeat("ab", 64)}[s.cfg.Accounts.Method == "hmac"])
		testenv.Must(t, err)
		equal(t, s.mail("password/forgot", "\u00e9lise@example.com").To, "\u00c9lise@example.com")
		equal(t, s.rest(), "[]")
	})
}

func TestATableWithFewerCharacters(t *testing.T) {
	for charset, want := range map[string]string{"utf8mb4": "Zoë’s Ж 📱", "utf8mb3": "Zoë’s Ж ?", "latin1": "Zoë?s ? ?"} {
		s := shield(t, "mysql")
		s.db.Exec("ALTER TABLE auth_identities CONVERT TO CHARACTER SET " + charset + "; ALTER TABLE auth_logins CONVERT TO CHARACTER SET " + charset)
		s.signUp("zo\u00eb@b\u00fccher.example", first)
		equal(t, s.login("zoe\u0308@xn--bcher-kva.example", first, object{"device": "Zoë’s Ж 📱"}).is("201").Name, want)

		const rare = "\U00020bb7@example.com"
		s.login(rare, first).is("401 invalid_credentials")
		equal(t, s.activate(s.mail("register", rare).Link, rare, first), map[bool]string{true: "201", false: "400 invalid_email"}[charset == "utf8mb4"])
		equal(t, s.log.Troubles(), "")
	}
}
