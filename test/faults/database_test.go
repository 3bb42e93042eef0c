package faults_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// outages are the ways in which a server goes away and comes back.
var outages = map[string]struct{ begin, end func(*testenv.Proxy) }{
	"stops":      {(*testenv.Proxy).Cut, (*testenv.Proxy).Restore},
	"hangs":      {(*testenv.Proxy).Hang, (*testenv.Proxy).Restore},
	"fails over": {(*testenv.Proxy).Hang, (*testenv.Proxy).Failover},
}

func TestDatabaseOutage(t *testing.T) {
	eachDriver(t, "postgres mysql", func(t *testing.T, driver string) {
		for name, outage := range outages {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s, db, proxy := startProxied(t, driver)
				c, kept, revoked := newCaller(t), issue(t, s.auth, "kept"), issue(t, s.auth, "revoked")
				c.expect("before", s.shield(kept), ok)
				c.expect("before", s.shield(revoked), ok)
				s.awaitWritten(t)

				outage.begin(proxy)
				db.Exec("DELETE FROM auth_identities WHERE name = 'revoked'")
				s.clock.Advance(999 * time.Millisecond)
				c.expect("within the TTL", s.shield(kept), ok)
				s.clock.Advance(time.Millisecond)
				// More requests than the pool has connections, and not all at once, so that some wait for one.
				together(24, func(i int) {
					time.Sleep(time.Duration(i) * 50 * time.Millisecond)
					c.expect("past the TTL", []*http.Request{
						s.shield(kept), s.rfc9421(kept), s.shield(revoked), shield(s.URL, unknownKey(), "secret", nil),
					}[min(i, 3)], unavailable)
				})
				s.awaitLog(t, "a request could not be checked")
				s.awaitLog(t, "cannot write attempts")

				outage.end(proxy)
				s.clock.Advance(time.Minute)
				c.awaitRecovery(func() *http.Request { return s.shield(kept) })
				testenv.Eventually(t, "the revoked token is looked up", func() bool {
					got := c.answer(s.shield(revoked))
					if got != invalid && got != unavailable {
						t.Fatalf("revoked during the outage: got %s", got)
					}
					return got == invalid
				})
				s.awaitWritten(t)
				if got := c.tally(db); got.missing+got.strange > 0 || s.auth.Stats().DroppedAttempts > 0 {
					t.Errorf("the attempt log: %+v, and %+v", got, s.auth.Stats())
				}
				testenv.Eventually(t, "the last use is written", func() bool {
					return db.Text("SELECT last_used_at FROM auth_identities") == "2026-12-22 00:01:01"
				})
			})
		}
	})
}

// A batch is written again when its commit was not confirmed, so its rows may repeat but are never lost.
func TestOutageDuringCommit(t *testing.T) {
	eachDriver(t, "postgres mysql", func(t *testing.T, driver string) {
		for _, test := range []struct {
			outage    string
			committed bool
			want      tally
		}{
			{"stops", false, tally{}},
			{"stops", true, tally{repeated: 1}},
			{"fails over", false, tally{}},
			{"hangs", true, tally{repeated: 1}},
		} {
			t.Run(fmt.Sprintf("%s committed=%t", test.outage, test.committed), func(t *testing.T) {
				t.Parallel()
				s, db, proxy := startProxied(t, driver)
				c, token, outage := newCaller(t), issue(t, s.auth, "laptop"), outages[test.outage]
				at := proxy.BeforeRequest
				if test.committed {
					at = proxy.BeforeAnswer
				}
				at("commit", func() { outage.begin(proxy) })
				c.expect("before", s.shield(token), ok)
				s.awaitLog(t, "cannot write attempts")
				outage.end(proxy)
				s.awaitWritten(t)
				if got := c.tally(db); got != test.want {
					t.Errorf("the attempt log: got %+v, want %+v", got, test.want)
				}
			})
		}
	})
}

func TestFullQueueDuringHungCommit(t *testing.T) {
	eachDriver(t, "postgres mysql", func(t *testing.T, driver string) {
		s, db, proxy := startProxied(t, driver)
		c, token, hung := newCaller(t), issue(t, s.auth, "laptop"), make(chan struct{})
		proxy.BeforeRequest("commit", func() { proxy.Hang(); close(hung) })
		c.expect("before", s.shield(token), ok)
		awaitClosed(t, "a commit", hung, patience)
		for range attempts.Capacity - 1 {
			guard.Of(s.auth).Attempts.Add(model.Attempt{Type: model.TypeToken, At: s.clock.Now()})
		}

		together(3, func(int) { c.expect("with a full queue", s.shield(token), ok) })
		if got := s.auth.Stats(); got.QueuedAttempts != 8192 || got.DroppedAttempts != 3 {
			t.Errorf("got %+v, want 8192 queued and 3 dropped", got)
		}
		proxy.Cut()
		proxy.Restore()
		s.awaitWritten(t)
		s.awaitLog(t, "dropped=3")
		if got := db.Text("SELECT COUNT(*) FROM auth_token_logins"); got != "8192" {
			t.Errorf("%s rows, want 8192", got)
		}
	})
}

func TestCloseWhileDatabaseHangs(t *testing.T) {
	eachDriver(t, "postgres mysql", func(t *testing.T, driver string) {
		s, _, proxy := startProxied(t, driver)
		c := newCaller(t)
		// Lookups that are held up together fill the pool, and each connection has to be closed.
		proxy.Hang()
		time.AfterFunc(time.Second, proxy.Restore)
		together(16, func(int) { c.answer(shield(s.URL, unknownKey(), "secret", nil)) })
		s.awaitWritten(t)

		proxy.Hang()
		c.expect("no credentials", request(s.URL, nil), "401 missing_credentials")
		var err error
		closed := make(chan struct{})
		go func() { err = s.auth.Close(); close(closed) }()
		awaitClosed(t, "the end of Close", closed, 15*time.Second+patience)
		if err == nil || !strings.Contains(err.Error(), "writing attempts") {
			t.Errorf("Close returned %v, want the failed write", err)
		}
		s.awaitLog(t, "dropped=1")
	})
}

func TestSQLiteLockedByAnotherProgram(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	db := testenv.NewDB(t, "sqlite")
	s := startServer(t, load(t, settings(t, "sqlite", db.DSN)))
	c, token := newCaller(t), issue(t, s.auth, "laptop")
	lock, err := db.SQL.Begin()
	testenv.Must(t, err)
	_, err = lock.Exec("UPDATE auth_identities SET name = name")
	testenv.Must(t, err)

	c.expect("locked", s.shield(token), ok)
	s.awaitLog(t, "cannot write")
	s.clock.Advance(time.Second)
	c.expect("locked, past the TTL", s.shield(token), ok)
	testenv.Must(t, lock.Rollback())
	s.awaitWritten(t)
	if got := c.tally(db); got != (tally{}) {
		t.Errorf("the attempt log: %+v", got)
	}
}

func awaitClosed(t *testing.T, what string, done <-chan struct{}, limit time.Duration) {
	t.Helper()
	select {
	case <-done:
	case <-time.After(limit):
		t.Fatalf("gave up waiting for %s", what)
	}
}
