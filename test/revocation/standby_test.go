package revocation_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// at returns db as it is reached by another DSN.
func at(db *testenv.DB, dsn string) *testenv.DB {
	other := *db
	other.DSN = dsn
	return &other
}

// reader is a server that writes nothing by itself, since a write would show it a demotion.
func reader(t *testing.T, db *testenv.DB, ttl time.Duration) *site {
	cfg := rig.Settings(db)
	cfg.Keyring.Keys[0].Driver = "OpenSSL"
	cfg.Tokens.CacheTTL = ttl
	cfg.Attempts.Record = "none"
	s := &site{Rig: rig.Open(t, db, cfg, buckler.WithoutMigration()), t: t}
	s.handler = s.Echo()
	return s
}

// finds reports whether the server knows a token, and unlike a request does not count as a use.
func (s *site) finds(token *tokens.Issued) bool {
	_, _, err := guard.Of(s.Auth).Verifier.Find(s.t.Context(), token.Key, s.Clock.Now())
	return err == nil
}

func TestAStandbyThatLags(t *testing.T) {
	t.Parallel()
	primary := testenv.StartPostgres(t)
	owner := newSite(t, primary.DB, rig.Settings(primary.DB))
	token := owner.device()
	standby := primary.StartStandby()
	standby.Exec("SELECT pg_wal_replay_pause()")
	testenv.Eventually(t, "the standby stands still", func() bool {
		return standby.Text("SELECT pg_get_wal_replay_pause_state()") == "paused"
	})
	proxy := testenv.NewProxy(t, primary.Addr)
	both := strings.Replace(primary.DSN, primary.Addr, proxy.Addr+","+standby.Addr, 1)
	s := reader(t, at(primary.DB, both), time.Second)
	s.awaitKept(token)

	proxy.Cut()
	testenv.Must(t, owner.Tokens.Revoke(t.Context(), token.UserID, token.Key))
	s.outlive()
	for range 3 { // the first may meet a connection that was cut
		rig.Equal(t, "with only the standby", s.status(token), http.StatusServiceUnavailable)
		rig.Fails(t, s.Check(t.Context()), "")
	}
	rig.Fails(t, s.Check(t.Context()), "a standby may miss a revocation")

	var asking []*site
	for _, kind := range []string{"any", "prefer-standby"} {
		one := reader(t, at(primary.DB, both+"&target_session_attrs="+kind), time.Second)
		rig.Equal(t, "the standby's token, for a DSN that asks for "+kind, one.finds(token), true)
		rig.Equal(t, "kept past the TTL", one.outlive(token), false)
		asking = append(asking, one)
	}

	proxy.Restore()
	rig.Equal(t, "with the primary back", s.status(token), http.StatusUnauthorized)
	testenv.Eventually(t, "a server that takes any host has left the standby", func() bool {
		asking[0].outlive()
		return !asking[0].finds(token)
	})
}

// expectSwitchover has servers follow a name from old to the next primary, on which switchOver revokes the token.
func expectSwitchover(t *testing.T, old *testenv.DB, token *tokens.Issued, switchOver func() (nextAddr string)) {
	dsn, proxy := old.Proxied()
	cached, uncached := reader(t, at(old, dsn), time.Second), reader(t, at(old, dsn), 0)
	cached.awaitKept(token)
	rig.Equal(t, "before", uncached.finds(token), true)

	proxy.Retarget(switchOver()) // the connections to the old one stay
	rig.Equal(t, "without a cache", uncached.status(token), http.StatusUnauthorized)
	cached.outlive()
	rig.Equal(t, "a TTL later", cached.status(token), http.StatusUnauthorized)
	cached.awaitKept(cached.Issue())
	rig.Equal(t, "with the new primary's log in use", cached.status(token), http.StatusUnauthorized)
}

func TestADemotedPostgres(t *testing.T) {
	t.Parallel()
	old := testenv.StartPostgres(t)
	token := newSite(t, old.DB, rig.Settings(old.DB)).device()
	next := old.StartStandby()
	expectSwitchover(t, old.DB, token, func() string {
		old.Exec("ALTER SYSTEM SET default_transaction_read_only = on")
		old.Exec("SELECT pg_reload_conf()")
		next.Exec("SELECT pg_promote()")
		next.Exec(spell("postgres", "DELETE FROM auth_identities WHERE {tokens}", token))
		return next.Addr
	})
}

func TestADemotedMariaDB(t *testing.T) {
	t.Parallel()
	old, _ := testenv.NewMariaDB(t)
	next, nextAddr := testenv.NewMariaDB(t)
	token := newSite(t, old, rig.Settings(old)).device()
	expectSwitchover(t, old, token, func() string {
		old.Exec("SET GLOBAL read_only = 1")
		next.RunScript(dumpMySQL(t, old))
		next.Exec(spell("mysql", "DELETE FROM auth_identities WHERE {tokens}", token))
		return nextAddr
	})
}
