package upgrade_test

import (
	"crypto/rand"
	"net/url"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// onEachDatabase runs an upgrade on a site that release has set up.
func onEachDatabase(t *testing.T, release *testenv.Release, upgrade func(*testing.T, *site)) {
	command := testenv.Build(t, "./cmd/buckler")
	testenv.Build(t, "./example") // now, and not while the traffic competes with the linker
	testenv.EachDriver(t, func(t *testing.T, driver string) { upgrade(t, newSite(t, driver, release, command)) })
}

// beforeTheMigration starts a server of each release, which must do work without a change to the schema.
// lacking is what doctor must name.
func (s *site) beforeTheMigration(work func(old, early *server), lacking ...string) (old, early *server) {
	s.t.Log("before the migration")
	old = s.startOld()
	schema := s.db.Schema()
	early = s.startWithoutMigration()
	work(old, early)
	_, warnings := s.run(s.newCommand, "doctor")
	s.mentions(warnings, lacking...)
	rig.Equal(s.t, "the schema", s.db.Schema(), schema)
	return old, early
}

func (s *site) migrate() {
	s.t.Log("the migration, while both take traffic")
	out, _ := s.run(s.newCommand, "migrate")
	s.mentions(out, "up to date")
	out, _ = s.run(s.newCommand, "doctor", "--json")
	s.mentions(out, `"cache": "change_log"`, `"warnings": []`)
}

// endOnTheOldRelease stops the last server. Its release must be content with the migrated schema, and leave it so.
func (s *site) endOnTheOldRelease(old *server, schema string) {
	s.run(s.oldCommand, "migrate")
	s.run(s.oldCommand, "doctor")
	old.stop()
	rig.Equal(s.t, "the schema", s.db.Schema(), schema)
	rig.Equal(s.t, "the traffic's attempts", s.attempts("user_agent = '"+trafficAgent+"'"), s.traffic.sent.Load())
	s.t.Logf("the traffic was %d requests", s.traffic.sent.Load())
}

// attempts counts the rows of the attempt log that meet a condition.
func (s *site) attempts(condition string) string {
	return s.db.Text("SELECT COUNT(*) FROM auth_token_logins WHERE " + condition)
}

// expectUnknownSetting shows that the old release does not start with a variable.
func (s *site) expectUnknownSetting(variable, value string) {
	s.t.Helper()
	s.t.Setenv(variable, value)
	_, notes, err := s.try(s.oldCommand, "doctor")
	rig.Fails(s.t, err, "exit status 1")
	s.mentions(notes, "unknown variable")
	s.t.Setenv(variable, "")
}

// workTogether has each server go on with what the other began, as a load balancer would have them do.
func (s *site) workTogether(a, b *server) {
	for _, pair := range [][2]*server{{a, b}, {b, a}} {
		one, other, email := pair[0], pair[1], newEmail()
		phone := other.issued(other.post("activate", email, one.register(email)))
		laptop := one.issued(one.post("login", email, ""))
		one.expect(phone, "GET /api/me", "", "200")

		r := other.signed(laptop, "GET /api/me", "")
		rig.Expect(s.t, r, "200")
		elsewhere, err := url.Parse(one.url + "/api/me")
		testenv.Must(s.t, err)
		r.URL = elsewhere // the Host stays
		rig.Expect(s.t, r, "401 signature_replayed")

		one.expect(phone, "DELETE /auth/devices/"+laptop.Key, "", "204")
		other.await(laptop, "401 invalid_token")
	}
}

func (s *site) apiKey(at *server, device token) token {
	s.t.Helper()
	key := at.issued(at.send(device, "POST /auth/keys", `{"name":"CI","scopes":[]}`))
	at.expect(key, "GET /api/me", "", "200")
	return key
}

func (s *site) mentions(text string, parts ...string) {
	s.t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			s.t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func newEmail() string { return strings.ToLower(rand.Text()) + "@example.com" }
