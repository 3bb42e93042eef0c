package upgrade_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

const me = "GET /api/me"

func TestAnUpgradeFromTheSecondReleaseAndTheWayBack(t *testing.T) {
	onEachDatabase(t, testenv.SecondRelease(t), func(t *testing.T, s *site) {
		shareAll := func(old, current *server) {
			s.workTogether(old, current)
			s.shareARate(old, current)
			s.disableAndEnable(old, current)
			s.rotateByBoth(old, current)
		}
		old, early := s.beforeTheMigration(shareAll, "history of tokens", "index of keys", "uses")
		triggers, logged := s.triggers(), s.changesTo(s.traffic.token)
		s.migrate()
		rig.Equal(t, "the triggers", s.triggers(), triggers)
		s.keepAHistory(old, early)

		t.Log("after the migration")
		current := s.startNew()
		early.stop()
		rig.Equal(t, "uses, with no restart", s.show(s.newCommand, s.traffic.token).Uses > 0, true)
		shareAll(old, current)
		s.changePasswordAtTheOld(old, current)
		s.expectUnknownSetting("BUCKLER_KEYRING_RELOAD", "true")
		s.expectUnknownSetting("BUCKLER_ATTEMPTS_KEEP", "90d")
		s.expectUnknownSetting("BUCKLER_REDIS_PREFIX", "shop:")
		imported := s.importKey()
		for _, at := range []*server{current, old, current, old, current} {
			at.expect(imported, me, "", "200")
		}
		old.stop()
		enabled, revoked := s.create(s.newCommand), s.create(s.newCommand)
		s.run(s.newCommand, "token", "disable", enabled.Key)
		s.run(s.newCommand, "token", "disable", revoked.Key)

		t.Log("back again")
		schema := s.db.Schema()
		old = s.startOld()
		s.workTogether(old, current)
		out, _, err := s.try(s.oldCommand, "doctor", "--json")
		rig.Fails(t, err, "exit status 1")
		s.mentions(out, enabled.Key, revoked.Key, `"failed": 2`)
		old.expect(enabled, me, "", "500 internal_error")
		s.run(s.newCommand, "token", "enable", enabled.Key)
		s.run(s.oldCommand, "token", "revoke", revoked.Key)
		current.await(revoked, "401 invalid_token")
		current.stop()
		old.await(enabled, "200")
		old.expect(imported, me, "", "200")
		out, _ = s.run(s.oldCommand, "doctor", "--json")
		s.mentions(out, `"cache": "change_log"`)
		s.endOnTheOldRelease(old, schema)

		used := s.show(s.newCommand, imported)
		rig.Equal(t, "the uses that the new server saw", []any{used.Uses, used.LastAddress}, "[3 127.0.0.1]")
		rig.Equal(t, "its attempts with a key", s.attempts("success = 1 AND token_key = '"+imported.Key+"'"), 3)
		rig.Equal(t, "its history", s.history(imported), "[imported]")
		rig.Equal(t, "the change log, after all uses", s.changesTo(s.traffic.token), logged)
	})
}

func (s *site) shareARate(old, current *server) {
	limited := s.create(s.oldCommand, "--rate", "4/1h")
	for _, want := range []string{"200", "200", "429 rate_limited"} {
		old.expect(limited, me, "", want)
		current.expect(limited, me, "", want)
	}
}

// disableAndEnable also shows that no command of the old release lifts the stop, or loses the token.
func (s *site) disableAndEnable(old, current *server) {
	job := s.create(s.oldCommand)
	old.expect(job, me, "", "200")
	s.run(s.newCommand, "token", "disable", job.Key)
	current.await(job, "401 token_disabled")
	old.await(job, "500 internal_error")
	rig.Equal(s.t, "the state, to the old release", s.show(s.oldCommand, job).State, tokens.StateBroken)
	for _, args := range [][]string{{"token", "rotate", job.Key}, {"token", "update", job.Key, "--rate", "default"}} {
		_, _, err := s.try(s.oldCommand, args...)
		rig.Fails(s.t, err, "exit status 1")
	}
	s.run(s.oldCommand, "token", "prune")
	rig.Equal(s.t, "the state", s.show(s.newCommand, job).State, tokens.StateDisabled)

	s.run(s.newCommand, "token", "enable", job.Key)
	old.await(job, "200")
	current.await(job, "200")
}

// rotateByBoth shows that only the new release links a successor, and that all work on either server.
func (s *site) rotateByBoth(old, current *server) {
	first := s.create(s.oldCommand)
	unlinked := s.rotate(s.oldCommand, first)
	linked := s.rotate(s.newCommand, first)
	_, notes, err := s.try(s.newCommand, "token", "rotate", first.Key, "--overlap", "1h")
	rig.Fails(s.t, err, "exit status 1")
	s.mentions(notes, "already rotated", linked.Key)
	for _, each := range []token{first, unlinked, linked, s.rotate(s.oldCommand, first)} {
		old.expect(each, me, "", "200")
		current.expect(each, me, "", "200")
	}
}

// keepAHistory has each server revoke a device that the other issued. Only the new one's changes have rows.
func (s *site) keepAHistory(old, current *server) {
	email := newEmail()
	phone := old.issued(old.post("activate", email, old.register(email)))
	byOld, byNew := old.issued(old.post("login", email, "")), current.issued(current.post("login", email, ""))
	current.expect(phone, "DELETE /auth/devices/"+byOld.Key, "", "204")
	old.expect(phone, "DELETE /auth/devices/"+byNew.Key, "", "204")
	rig.Equal(s.t, "the histories", []any{s.history(byOld), s.history(byNew)}, "[[revoked] [created]]")
}

// changePasswordAtTheOld shows that the old release tells a disabled device from a disabled API key.
func (s *site) changePasswordAtTheOld(old, current *server) {
	email := newEmail()
	phone := current.issued(current.post("activate", email, current.register(email)))
	laptop, key := current.issued(current.post("login", email, "")), s.apiKey(current, phone)
	s.run(s.newCommand, "token", "disable", laptop.Key)
	s.run(s.newCommand, "token", "disable", key.Key)
	change := fmt.Sprintf(`{"password":%q,"new_password":%[1]q}`, password)
	old.expect(phone, "POST /auth/password/change", change, "204")
	current.await(laptop, "401 invalid_token")
	s.run(s.newCommand, "token", "enable", key.Key)
	old.await(key, "200")
}

// importKey imports a pair that looks like none that buckler issues.
func (s *site) importKey() token {
	pair := token{Key: "Legacy_key-7.EU", Secret: "a secret/of+another=system, é"}
	file := filepath.Join(s.t.TempDir(), "keys.csv")
	text := fmt.Sprintf("key,secret,user_id,name\n%s,\"%s\",1,Legacy\n", pair.Key, pair.Secret)
	testenv.Must(s.t, os.WriteFile(file, []byte(text), 0o600))
	s.run(s.newCommand, "token", "import", file, "--scope", "*", "--api-key")
	return pair
}

func (s *site) rotate(program string, old token) token {
	s.t.Helper()
	out, _ := s.run(program, "token", "rotate", old.Key, "--overlap", "1h", "--json")
	return s.parse(out)
}

func (s *site) show(program string, shown token) (status tokens.Status) {
	s.t.Helper()
	out, _ := s.run(program, "token", "show", shown.Key, "--json")
	testenv.Must(s.t, json.Unmarshal([]byte(out), &status))
	return status
}

func (s *site) history(of token) (actions []string) {
	s.t.Helper()
	var events []tokens.Event
	out, _ := s.run(s.newCommand, "token", "history", of.Key, "--json")
	testenv.Must(s.t, json.Unmarshal([]byte(out), &events))
	for _, event := range events {
		actions = append(actions, event.Action)
	}
	return actions
}

// changesTo counts a token's entries in the change log.
func (s *site) changesTo(changed token) string {
	return s.db.Text("SELECT COUNT(*) FROM auth_identities_changes JOIN auth_identities i ON i.id = token_id " +
		"WHERE secret = '" + changed.Key + "'")
}

// triggers returns the text of the change log's triggers.
func (s *site) triggers() string {
	s.t.Helper()
	text := s.db.Text(map[string]string{
		"sqlite":   "SELECT sql FROM sqlite_master WHERE type = 'trigger' ORDER BY name",
		"postgres": "SELECT prosrc FROM pg_proc WHERE pronamespace = current_schema()::regnamespace ORDER BY proname",
		"mysql": "SELECT action_statement FROM information_schema.triggers " +
			"WHERE trigger_schema = DATABASE() ORDER BY trigger_name",
	}[s.db.Driver])
	if !strings.Contains(text, "auth_identities_changes") {
		s.t.Errorf("no trigger writes to the change log: %q", text)
	}
	return text
}
