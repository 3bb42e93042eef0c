package faults_test

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/connect"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestServersBehindPgBouncer(t *testing.T) {
	t.Parallel()
	db := testenv.NewDB(t, "postgres")
	cfg := load(t, settings(t, "postgres", db.PgBouncer()))
	cfg.Tokens.CacheTTL = 0
	together(4, func(i int) { // each migrates the empty database
		s, c := startServer(t, cfg), newCaller(t)
		token, accounts := issue(t, s.auth, "laptop"), optin.Of(s.auth).Store.Accounts()
		together(5, func(int) { c.expect("a request", s.rfc9421(token), ok) })
		email := strings.Repeat("a", i+1) + "@example.com"
		rig.Equal(t, "creating the accounts' tables", accounts.Prepare(t.Context(), true), nil)
		_, err := accounts.Create(t.Context(), email, time.Now(), func(id string) (model.Identity, error) {
			return model.Identity{Type: model.TypePassword, UserID: id, Key: email}, nil
		})
		rig.Equal(t, "creating an account", err, nil)
		rig.Equal(t, "revoking", s.auth.Tokens.Revoke(t.Context(), "1", token.Key), nil)
		c.expect("revoked", s.shield(token), invalid)
		rig.Equal(t, "closing", s.auth.Close(), nil)
	})
	rig.Equal(t, "attempts", db.Text("SELECT COUNT(*), SUM(success) FROM auth_token_logins"), "24|20")
}

func TestCommandsBehindPgBouncer(t *testing.T) {
	t.Parallel()
	db, program := testenv.NewDB(t, "postgres"), testenv.Build(t, "./cmd/buckler")
	file := settings(t, "postgres", db.PgBouncer())
	run := func(line string) {
		t.Helper()
		if output, err := exec.Command(program, append(strings.Fields(line), "--config", file)...).CombinedOutput(); err != nil {
			t.Fatalf("buckler %s: %v\n%s", line, err, output)
		}
	}
	for _, line := range []string{"migrate", "migrate --accounts", "token create --user 1 --name a", "token create --user 1 --name b", "token list --user 1"} {
		run(line)
	}
	key := db.Text("SELECT secret FROM auth_identities WHERE name = 'a'")
	for _, line := range []string{"doctor", "reencrypt", "attempts list", "attempts prune --older-than 1d", "token revoke " + key} {
		run(line)
	}
	rig.Equal(t, "tokens", db.Text("SELECT name FROM auth_identities"), "b")
}

func TestSearchPathBehindPgBouncer(t *testing.T) {
	t.Parallel()
	db := testenv.NewShieldDB(t, "postgres")
	pooled := *db
	dsn := db.PgBouncer() + "&search_path="
	pooled.DSN = dsn + db.Text("SELECT current_schema()")
	r := rig.Open(t, db, rig.ShieldSettings(t, &pooled))
	rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", rig.Header(r.Issue(), ""), ""), "200")

	pooled.DSN = dsn + "pg_catalog"
	_, err := buckler.Open(t.Context(), rig.ShieldSettings(t, &pooled))
	rig.Fails(t, err, "ALTER ROLE")
}

func TestOnlyADirectConnectionKeepsStatements(t *testing.T) {
	t.Parallel()
	db := testenv.NewDB(t, "postgres")
	for dsn, want := range map[string]int{db.DSN: 1, db.PgBouncer(): 0} {
		conn, closeDB, err := connect.Open(t.Context(), load(t, settings(t, "postgres", dsn)).Database, nil, false, nil)
		testenv.Must(t, err)
		var kept int
		testenv.Must(t, conn.Raw("SELECT COUNT(*) FROM pg_prepared_statements WHERE name <> ?", "").Scan(&kept).Error)
		rig.Equal(t, dsn, kept, want)
		testenv.Must(t, closeDB())
	}
}
