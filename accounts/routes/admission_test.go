package routes

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/tokens"
)

// verdict is an application's check of owners.
type verdict struct{ atomic.Pointer[error] }

func (v *verdict) CheckOwner(context.Context, string) error {
	if err := v.Load(); err != nil {
		return *err
	}
	return nil
}

func TestTheApplicationsBansHoldAtSignIn(t *testing.T) {
	s, owners := own(t, "sqlite", "password"), &verdict{}
	s.cfg.Tokens.RequireActiveOwner = true
	s = serveWith(t, s.db, s.cfg, []buckler.Option{buckler.WithOwnerChecker(owners)})
	s.signUp(zoe, first)
	link := s.mail("password/forgot", zoe).Link
	for _, tt := range []struct {
		verdict error
		want    string
	}{
		{errors.New("the directory is down"), "503 unavailable"},
		{tokens.ErrOwnerBlocked, "401 owner_blocked"},
	} {
		owners.Store(&tt.verdict)
		equal(t, s.login(zoe, first), tt.want)
		equal(t, s.reset(link, zoe, later), tt.want)
		s.login(zoe, later).is("401 invalid_credentials")
	}
	owners.Store(&tokens.ErrOwnerInactive)
	s.login(zoe, first).is("403 owner_inactive")
	equal(t, s.db.Text("SELECT COUNT(*) FROM auth_identities WHERE type = 'hmac_sha256'"), "1")
	s.reset(link, zoe, later).is("204")

	owners.Store(&tokens.ErrOwnerBlocked)
	s.post("password/forgot", object{"email": zoe}).is("202")
	s.post("register", object{"email": zoe}).is("202")
	equal(t, []any{s.rest(), strings.Contains(s.log.String(), "mail")}, "[[] false]")
}

func TestAResetDuringAnActivationLeavesNoToken(t *testing.T) {
	eachMethod(t, func(t *testing.T, method string) {
		var s *server
		s = own(t, "sqlite", method, WithTokenOptions(func(context.Context, string) ([]tokens.Option, error) {
			equal(t, s.reset(s.mail("password/forgot", zoe).Link, zoe, later), "204")
			return nil, nil
		}))
		s.activate(s.mail("register", zoe).Link, zoe, first).is("401 invalid_credentials")
		equal(t, s.db.Text("SELECT COUNT(*) FROM auth_identities WHERE type = 'hmac_sha256'"), "0")
	})
}

func TestARightPasswordThatGetsNoTokenIsRecorded(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp(zoe, first)
	s.restart(func(*config.Config) {}, WithTokenOptions(func(context.Context, string) ([]tokens.Option, error) {
		return nil, errors.New("the roles are out of reach")
	})).login(zoe, first).is("503 unavailable")
	equal(t, s.db.Rows("SELECT success FROM auth_logins WHERE user_id IS NOT NULL ORDER BY id"), "[1 0]")
}

func TestAPasswordTypedAsTheAddressIsNotRecorded(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp("root@localhost", first)
	for _, typed := range []string{first, "p@ssw0rd-2026", "root@localhost", zoe} {
		s.login(typed, later).is("401 invalid_credentials")
	}
	equal(t, s.db.Rows("SELECT identifier, success FROM auth_logins WHERE success = 0 ORDER BY id"), "[|0 root@localhost|0 zoe@example.com|0]")
}

func TestBcryptCutsNoPasswordAtSignIn(t *testing.T) {
	s, longest := shield(t, "sqlite"), strings.Repeat("a", 72)
	s.signUp(zoe, longest)
	for _, email := range []string{zoe, "nobody@example.com"} {
		equal(t, s.login(email, longest+"b").is("401 invalid_credentials").Message,
			"The password must have at most 72 bytes, since bcrypt would ignore the rest.")
	}
	s.login(zoe, longest).is("201")
}

func TestAddressesThatDifferOnlyInCase(t *testing.T) {
	s := shield(t, "sqlite")
	s.cheapen()
	bo := s.login("bo@example.com", first).is("201")
	s.db.Exec("UPDATE auth_identities SET secret = 'ADA@example.com' WHERE id = 2")
	s.signed(bo, "POST /auth/password/change", object{"password": first, "new_password": later}).is("401 invalid_credentials")
	owner := func() string { return s.me(s.login("ada@example.com", first).is("201")).UserID }
	equal(t, owner(), "1")
	s.db.Exec("UPDATE users SET status = 'banned' WHERE id = 1")
	equal(t, owner(), "2")
	s.db.Exec("UPDATE users SET status = NULL WHERE id = 1; UPDATE auth_identities SET type = 'hmac_login' WHERE id = 1")
	equal(t, owner(), "2")
}

func TestAResetLinkIsForOneUser(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp(zoe, first)
	link := s.mail("password/forgot", zoe).Link
	s.db.Exec("UPDATE auth_users SET id = 'other'; UPDATE auth_identities SET user_id = 'other'")
	s.reset(link, zoe, later).is("403 invalid_link")
	s.db.Exec("DELETE FROM auth_users")
	s.reset(link, zoe, later).is("403 invalid_link")
	s.post("password/forgot", object{"email": zoe}).is("202")
	equal(t, []any{s.rest(), s.log.Troubles()}, "[[] ]")
}

func TestEveryRouteChecksWhatItIsGiven(t *testing.T) {
	eachMethod(t, func(t *testing.T, method string) {
		s := own(t, "sqlite", method)
		phone := s.signUp(zoe, first)
		short := object{"new_password": "short", "new_secret": "short", "password": "short", "secret": "short"}
		s.post("activate", short, object{"link": s.mail("register", "bo@example.com").Link, "device": "Phone"}).is("400 invalid_password")
		s.post("password/reset", short, object{"link": s.mail("password/forgot", zoe).Link}).is("400 invalid_password")
		s.signed(phone, "POST /auth/password/change", merge(short, s.proof(zoe, first))).is("400 invalid_password")
		s.login(zoe, first, object{"device": "a\x1b[2J"}).is("400 invalid_device")
		for _, route := range []string{"activate", "login", "password/reset", "password/change"} {
			s.signed(phone, "POST /auth/"+route, "[]").is("400 invalid_request")
			s.signed(phone, "POST /auth/"+route, "{}").is("400 invalid_request")
		}
		s.login(zoe, first, object{"password": "not hex", "hmac": "not hex"}).is("401 invalid_credentials")
		equal(t, s.log.Troubles(), "")

		_, err := s.service.Import(t.Context(), "no address", s.stored(zoe))
		equal(t, strings.HasPrefix(err.Error(), "invalid_email: "), "true")
		err = s.service.ChangePassword(t.Context(), accounts.Caller{}, nil, accounts.Proof{}, later)
		equal(t, strings.HasPrefix(err.Error(), "invalid_credentials: "), "true")
	})
}
