package routes

import (
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/password"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func (s *server) stored(email string) string {
	return s.db.Text("SELECT secret2 FROM auth_identities WHERE secret = '" + email + "'")
}

func (s *server) mustImport(email, stored string) {
	s.t.Helper()
	_, err := s.service.Import(s.t.Context(), email, stored)
	testenv.Must(s.t, err)
}

func TestVectorsSignIn(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	var file struct {
		PBKDF2    []struct{ Password, Stored string } `json:"pbkdf2_sha256"`
		Prehashed []struct {
			Email  string
			Client string `json:"client_hash"`
			Salt   string `json:"server_salt"`
			Sum    string `json:"server_hash"`
		}
		HMAC []struct{ Username, Secret, Timestamp, HMAC string } `json:"hmac_login"`
	}
	testenv.ReadJSON(t, "vectors.json", &file)
	equal(t, []int{len(file.PBKDF2), len(file.Prehashed), len(file.HMAC)}, "[2 2 2]")

	s := own(t, "sqlite", "password")
	s.mustImport(zoe, file.PBKDF2[1].Stored) // package password checks every one
	s.login(zoe, file.PBKDF2[1].Password).is("201")
	s = own(t, "sqlite", "prehashed")
	for _, v := range file.Prehashed {
		s.mustImport(v.Email, v.Salt+":"+v.Sum)
		s.login(v.Email, "", object{"password": v.Client}).is("201")
	}
	s.login(file.Prehashed[0].Email, "", object{"password": file.Prehashed[0].Sum}).is("401 invalid_credentials")
	s = own(t, "sqlite", "hmac")
	s.clock.Set(time.Date(2026, 12, 22, 8, 30, 20, 0, time.UTC))
	for _, v := range file.HMAC {
		s.mustImport(v.Username, v.Secret)
		s.post("login", object{"username": v.Username, "timestamp": v.Timestamp, "hmac": v.HMAC, "device": "Phone"}).is("201")
		if !strings.HasPrefix(s.stored(v.Username), "$b6$k1$") {
			t.Errorf("stored %s", s.stored(v.Username))
		}
	}
}

func TestImportRefusesWhatCouldNotSignIn(t *testing.T) {
	eachMethod(t, func(t *testing.T, method string) {
		s := own(t, "sqlite", method)
		for _, stored := range []string{"", "5f4dcc3b5aa765d61d8327deb882cf99", "ab:cd", password.Bcrypt(31).Decoy()} {
			if _, err := s.service.Import(t.Context(), zoe, stored); err == nil || !strings.HasPrefix(err.Error(), "unknown_hash: ") {
				t.Errorf("%q: %v", stored, err)
			}
		}
		equal(t, s.db.Text("SELECT COUNT(*) FROM auth_users"), "0")
	})
}

func TestAHigherCountIsAppliedAtTheNextSignIn(t *testing.T) {
	for _, method := range []string{"password", "prehashed"} {
		s := own(t, "sqlite", method)
		phone := s.signUp(zoe, first)
		s = s.restart(func(*config.Config) {}, withCosts(2000, 0))
		s.login(zoe, later).is("401 invalid_credentials")
		equal(t, strings.Split(s.stored(zoe), "$")[2], "i=10")
		equal(t, race(6, func(int) reply { return s.login(zoe, first) }), "map[201:6]")
		equal(t, strings.Split(s.stored(zoe), "$")[2], "i=2000")
		s.login(zoe, first).is("201")
		s.me(phone).is("200")
	}
}

func TestAnHMACProofIsGoodForItsWindowAndOnce(t *testing.T) {
	s := own(t, "sqlite", "hmac")
	s.signUp(zoe, first)
	s.clock.Advance(time.Minute)
	now := s.clock.Now()
	used := hmacProof(zoe, first, now)
	for i, tt := range []struct {
		proof object
		want  int
	}{
		{hmacProof(zoe, first, now.Add(-30001*time.Millisecond)), 401},
		{hmacProof(zoe, first, now.Add(-30*time.Second)), 201},
		{hmacProof(zoe, first, now.Add(5001*time.Millisecond)), 401},
		{hmacProof(zoe, first, now.Add(5*time.Second)), 201},
		{merge(used, object{"timestamp": "2026-12-22 00:01:00"}), 400},
		{merge(used, object{"timestamp": "0000-01-01T00:00:00Z"}), 401},
		{used, 201},
		{used, 401},
		{merge(used, object{"timestamp": "2026-12-22T02:01:00.0009+02:00"}), 401},
		{merge(used, object{"username": "ZOE@example.com"}), 401},
		{merge(used, object{"hmac": strings.ToUpper(used["hmac"].(string))}), 401},
	} {
		if got := s.post("login", tt.proof, object{"device": "Phone"}); got.status != tt.want {
			t.Errorf("proof %d: got %s, want %d", i, got.raw, tt.want)
		}
	}
	fresh := s.proof(zoe, first)
	equal(t, race(4, func(int) reply { return s.post("login", fresh, object{"device": "Phone"}) }), "map[201:1 401 invalid_credentials:3]")
}

func TestAResetLinkSurvivesReencryption(t *testing.T) {
	s := own(t, "sqlite", "hmac")
	s.signUp(zoe, first)
	link := s.mail("password/forgot", zoe).Link
	s = s.restart(func(cfg *config.Config) {
		cfg.Keyring.Current = "k2"
		cfg.Keyring.Keys = append(cfg.Keyring.Keys, crypto.Key{Name: "k2", Key: "the second key of the tests, of a sound length", Driver: "AES-GCM"})
	})
	_, err := s.auth.Tokens.Admin().Reencrypt(t.Context(), tokens.SweepOptions{})
	testenv.Must(t, err)
	equal(t, s.stored(zoe)[:7], "$b6$k2$")

	s.login(zoe, first).is("201")
	s.reset(link, zoe, later).is("204")
	s.login(zoe, later).is("201")
}

func TestAccountsFollowSetKeyring(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	s := own(t, "sqlite", "hmac")
	s.signUp(zoe, first)
	s.db.Exec("DELETE FROM auth_identities WHERE type <> 'hmac_login'")
	k2 := crypto.Key{Name: "k2", Key: "the second key of the tests, of a sound length", Driver: "AES-GCM"}
	both := crypto.Config{Current: "k2", Keys: append([]crypto.Key{k2}, s.cfg.Keyring.Keys...)}
	alone := crypto.Config{Current: "k2", Keys: []crypto.Key{k2}}

	testenv.Must(t, s.auth.SetKeyring(t.Context(), both))
	link := s.mail("password/forgot", zoe).Link
	rig.Fails(t, s.auth.SetKeyring(t.Context(), alone), `row 1 (the sign-in of user "bkl_`)
	_, err := s.auth.Tokens.Admin().Reencrypt(t.Context(), tokens.SweepOptions{})
	testenv.Must(t, err)
	testenv.Must(t, s.auth.SetKeyring(t.Context(), alone))

	s.me(s.login(zoe, first).is("201")).is("200")
	s.reset(link, zoe, later).is("204")
	equal(t, s.stored(zoe)[:7], "$b6$k2$")
	// The decoy for an unknown address was sealed under the key that has gone.
	equal(t, s.login("nobody@example.com", first).raw, s.login(zoe, first).is("401 invalid_credentials").raw)
	equal(t, strings.Contains(s.log.String(), "cannot be checked"), "false")
}

func TestAnUnreadableCredentialIsLoggedAndCanBeReset(t *testing.T) {
	eachMethod(t, func(t *testing.T, method string) {
		s := own(t, "sqlite", method)
		s.signUp(zoe, first)
		s.db.Exec("UPDATE auth_identities SET secret2 = 'md5$damaged' WHERE id = 1")
		equal(t, s.login(zoe, first).raw, s.login("nobody@example.com", first).is("401 invalid_credentials").raw)
		if log := s.log.Troubles(); strings.Count(log, "cannot be checked\" row=1 ") != 1 || strings.Count(log, "\n") != 1 || strings.Contains(log, "damaged") {
			t.Errorf("log: %s", log)
		}
		s.reset(s.mail("password/forgot", zoe).Link, zoe, later).is("204")
		s.login(zoe, later).is("201")
	})
}

func TestAfterAChangeOfMethodUsersResetTheirPasswords(t *testing.T) {
	s := own(t, "sqlite", "password")
	owner := s.me(s.signUp(zoe, first)).UserID
	for _, method := range []string{"hmac", "prehashed", "password"} {
		s = s.restart(func(cfg *config.Config) { cfg.Accounts.Method = method })
		s.login(zoe, first).is("401 invalid_credentials")
		equal(t, s.mail("register", zoe).Kind, "exists")
		s.reset(s.mail("password/forgot", zoe).Link, zoe, first).is("204")
		equal(t, s.me(s.login(zoe, first).is("201")).UserID, owner)
	}
}

func TestASpentHMACProofStaysSpent(t *testing.T) {
	s := own(t, "sqlite", "hmac")
	s.signUp(zoe, first)
	proof := merge(s.proof(zoe, first), object{"device": "Phone"})
	s.post("login", proof).is("201")
	s.clock.Advance(30 * time.Second)
	s.post("login", proof).is("401 invalid_credentials")

	// The HMAC does not cover digits beyond the millisecond, so they buy no time.
	late := merge(hmacProof(zoe, first, s.clock.Now().Add(900*time.Microsecond)), object{"device": "Phone"})
	s.clock.Advance(30*time.Second + 500*time.Microsecond)
	s.post("login", late).is("401 invalid_credentials")

	restarted := s.restart(func(*config.Config) {})
	restarted.post("login", hmacProof(zoe, first, restarted.clock.Now().Add(-time.Second)), object{"device": "Phone"}).is("401 invalid_credentials")
}

func TestASignInRewritesNoHashThatIsUpToDate(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp(zoe, first)
	before := s.stored(zoe)
	s.login(zoe, first).is("201")
	equal(t, s.stored(zoe), before)
}

func TestAResetLinkDiesWithASecretSetInSQL(t *testing.T) {
	s := own(t, "sqlite", "hmac")
	s.signUp(zoe, first)
	link := s.mail("password/forgot", zoe).Link
	s.db.Exec("UPDATE auth_identities SET secret2 = NULL")
	s.reset(link, zoe, later).is("403 invalid_link")
}
