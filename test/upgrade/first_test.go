package upgrade_test

import (
	"fmt"
	"testing"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestAnUpgradeFromTheFirstReleaseAndTheWayBack(t *testing.T) {
	onEachDatabase(t, testenv.FirstRelease(t), func(t *testing.T, s *site) {
		old, early := s.beforeTheMigration(s.workTogether,
			"auth_identities_changes is missing", "lacks the attempt log's columns")
		s.migrate()
		testenv.Eventually(t, "the running server describes a refusal", func() bool {
			return s.attempts("code = 'invalid_token' AND path = '/api/payments'") != "0"
		})
		s.workTogether(old, early)

		t.Log("after the migration")
		current := s.startNew()
		early.stop()
		s.whatMustWaitForTheFirst(old, current)
		old.stop()
		limited, key := s.create(s.newCommand, "--rate", "1000/1s", "--label", "a=b"), s.apiKey(current, s.traffic.token)
		current.expect(limited, "GET /api/me", "", "200")

		t.Log("back again")
		schema := s.db.Schema()
		old = s.startOld()
		s.workTogether(old, current)
		out, _, err := s.try(s.oldCommand, "doctor", "--json")
		rig.Fails(t, err, "exit status 1")
		s.mentions(out, limited.Key, key.Key, `"failed": 2`)
		old.expect(limited, "GET /api/me", "", "500 internal_error")
		s.run(s.newCommand, "token", "update", limited.Key, "--rate", "default", "--allow", "any", "--label", "a=")
		s.run(s.oldCommand, "token", "revoke", key.Key)
		current.await(key, "401 invalid_token")
		current.stop()
		old.await(limited, "200")
		s.endOnTheOldRelease(old, schema)
	})
}

// whatMustWaitForTheFirst shows each harm that the manual gives as a reason to wait until its last server is gone.
func (s *site) whatMustWaitForTheFirst(old, current *server) {
	t, email := s.t, newEmail()
	link := current.register(email)
	phone := current.issued(current.post("activate", email, link))

	key := s.apiKey(current, phone)
	old.expect(key, "GET /api/me", "", "500 internal_error")
	s.mentions(old.send(phone, "GET /auth/devices", "").Body, key.Key)
	old.expect(phone, "POST /auth/password/change", fmt.Sprintf(`{"password":%q,"new_password":%[1]q}`, password), "204")
	current.await(key, "401 invalid_token")

	form := client.Form{Email: email, Password: password, Device: "Tablet", PublicKey: rig.PrivateKey(t, signature.ECDSA).Public()}
	_, err := old.accounts().Login(t.Context(), form)
	rig.Fails(t, err, "ignored the public key")

	current.expect(phone, "POST /auth/account/delete", fmt.Sprintf(`{"password":%q}`, password), "204")
	old.await(phone, "401 invalid_token")
	rig.Equal(t, "a link from after the deletion", old.post("activate", email, current.register(email)), "403 invalid_link")
	rig.Equal(t, "the link from before it", []any{current.post("activate", email, link), old.post("activate", email, link)}, "[403 invalid_link 201]")

	s.expectUnknownSetting("BUCKLER_TOKENS_RATE_LIMIT", "100/1m")
}
