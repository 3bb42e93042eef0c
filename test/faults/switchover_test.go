package faults_test

import (
	"crypto/rand"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	gormmysql "gorm.io/driver/mysql"
	"gorm.io/gorm"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestMySQLThatDoesNotCommitByItself(t *testing.T) {
	t.Parallel()
	for _, option := range []string{"autocommit=0", "completion_type=1"} {
		t.Run(option, func(t *testing.T) {
			t.Parallel()
			db := testenv.NewDB(t, "mysql")
			expectCommits(t, db, db.DSN+"?"+option)
		})
	}
	t.Run("an application's pool", func(t *testing.T) {
		db := testenv.NewDB(t, "mysql")
		own, err := gorm.Open(gormmysql.Open(db.DSN + "?autocommit=0"))
		testenv.Must(t, err)
		pool, err := own.DB()
		testenv.Must(t, err)
		defer pool.Close()
		_, err = buckler.New(t.Context(), own, rig.Settings(db))
		rig.Fails(t, err, "add autocommit=1")
	})
}

// expectCommits has one process issue and revoke a token, and another check it.
func expectCommits(t *testing.T, db *testenv.DB, dsn string) {
	t.Helper()
	cfg := load(t, settings(t, "mysql", dsn))
	cfg.Tokens.CacheTTL = 0
	command := open(t, cfg)
	token := issue(t, command, "laptop")
	if got := db.Text("SELECT name FROM auth_identities"); got != "laptop" {
		t.Fatalf("stored tokens: %q", got)
	}
	s, c := startServer(t, cfg), newCaller(t)
	c.expect("new", s.shield(token), ok)
	s.awaitWritten(t)
	c.expect("after a transaction", s.shield(token), ok)
	testenv.Must(t, command.Tokens.Revoke(t.Context(), "1", token.Key))
	c.expect("revoked", s.shield(token), invalid)
	testenv.Must(t, s.auth.Close())
}

func checkWritable(t *testing.T, auth *buckler.Auth) error {
	return optin.Of(auth).Store.Upkeep().CheckWritable(t.Context())
}

// fillPool has an Auth open several connections.
func fillPool(t *testing.T, auth *buckler.Auth) {
	together(16, func(int) {
		_, err := auth.Tokens.List(t.Context(), "1")
		rig.Equal(t, "listing", err, nil)
	})
}

func TestMariaDBOfItsOwn(t *testing.T) {
	t.Parallel()
	old, oldAddr := testenv.NewMariaDB(t)
	next, nextAddr := testenv.NewMariaDB(t, "--innodb-file-per-table=0", "--innodb-data-file-path=ibdata1:24M")
	next.Exec("SET GLOBAL autocommit = 0")
	expectCommits(t, next, next.DSN)

	proxy := testenv.NewProxy(t, oldAddr)
	auth := open(t, load(t, settings(t, "mysql", strings.Replace(old.DSN, oldAddr, proxy.Addr, 1))))
	old.Exec("SET GLOBAL read_only = 1")
	rig.Fails(t, checkWritable(t, auth), "read-only")
	fillPool(t, auth)
	proxy.Retarget(nextAddr)
	issue(t, auth, "after the switchover")
	rig.Equal(t, "on the new primary", next.Text("SELECT name FROM auth_identities"), "after the switchover")
	testenv.Eventually(t, "the demoted server has no connection left", func() bool {
		return old.Text("SELECT COUNT(*) FROM information_schema.processlist WHERE user = 'app'") == "0"
	})

	testenv.Must(t, checkWritable(t, auth))
	next.Exec("CREATE TABLE ballast (data longblob)")
	for _, size := range []string{"500000", "20000"} {
		for err := error(nil); err == nil; {
			_, err = next.SQL.Exec("INSERT INTO ballast VALUES (REPEAT('x', " + size + "))")
		}
	}
	rig.Fails(t, checkWritable(t, auth), "is full")
}

// A session keeps the role's setting as it was at its start, so the pool's sessions stay read-only as a demoted server's do.
func TestPostgresSwitchover(t *testing.T) {
	t.Parallel()
	db, role, password := testenv.NewDB(t, "postgres"), "buckler_"+strings.ToLower(rand.Text()[:12]), rand.Text()
	open(t, load(t, settings(t, "postgres", db.DSN)))
	schema := db.Text("SELECT current_schema()")
	db.Exec("CREATE USER " + role + " PASSWORD '" + password + "'; ALTER ROLE " + role + " SET default_transaction_read_only = on;" +
		"GRANT USAGE ON SCHEMA " + schema + " TO " + role + "; GRANT ALL ON ALL TABLES IN SCHEMA " + schema + " TO " + role)
	t.Cleanup(func() { db.Exec("DROP OWNED BY " + role + "; DROP USER " + role) })
	u, err := url.Parse(db.DSN)
	testenv.Must(t, err)
	u.User = url.UserPassword(role, password)

	auth := open(t, load(t, settings(t, "postgres", u.String())))
	rig.Fails(t, checkWritable(t, auth), "read-only")
	fillPool(t, auth)
	db.Exec("ALTER ROLE " + role + " RESET default_transaction_read_only")
	issue(t, auth, "after the switchover")
	rig.Equal(t, "tokens", db.Text("SELECT name FROM auth_identities"), "after the switchover")
}

func TestPostgresHostsPreferThePrimary(t *testing.T) {
	t.Parallel()
	replica, primary := testenv.NewPostgresDatabase(t, "UTF8"), testenv.NewDB(t, "postgres")
	open(t, load(t, settings(t, "postgres", replica.DSN)))
	replica.Exec("ALTER DATABASE " + replica.Text("SELECT current_database()") + " SET default_transaction_read_only = on")
	first, err := url.Parse(replica.PgBouncer())
	testenv.Must(t, err)
	second, err := url.Parse(primary.PgBouncer())
	testenv.Must(t, err)
	both := func(other string) string { return strings.Replace(first.String(), first.Host, first.Host+","+other, 1) }

	issue(t, open(t, load(t, settings(t, "postgres", both(second.Host)))), "laptop")
	rig.Equal(t, "on the primary", primary.Text("SELECT name FROM auth_identities"), "laptop")

	down := testenv.NewProxy(t, second.Host)
	down.Cut()
	_, err = buckler.Open(t.Context(), load(t, settings(t, "postgres", both(down.Addr))))
	rig.Fails(t, err, "no host takes writes")
	anyHost := both(down.Addr) + "&target_session_attrs=any"
	rig.Fails(t, checkWritable(t, open(t, load(t, settings(t, "postgres", anyHost)))), "read-only")
}

func TestCheckWritableChangesNoRow(t *testing.T) {
	eachDriver(t, "sqlite postgres mysql", func(t *testing.T, driver string) {
		db := testenv.NewShieldDB(t, driver)
		rows := func() string {
			return db.Text("SELECT * FROM auth_token_logins ORDER BY id") + db.Text("SELECT * FROM auth_identities ORDER BY id")
		}
		before := rows()
		testenv.Must(t, checkWritable(t, rig.Open(t, db, rig.ShieldSettings(t, db)).Auth))
		rig.Equal(t, "rows", rows(), before)
	})
}

func TestCheckWritableOnSQLite(t *testing.T) {
	t.Parallel()
	db := testenv.NewDB(t, "sqlite")
	file := settings(t, "sqlite", db.DSN)
	testenv.Must(t, open(t, load(t, file)).Close())
	readOnly := open(t, load(t, settings(t, "sqlite", "file:"+db.DSN+"?mode=ro")), buckler.WithoutMigration())
	rig.Fails(t, checkWritable(t, readOnly), "readonly")

	// A limit on the size of files fails a write as a full disk does, and only one that reaches the disk.
	doctor := exec.Command(testenv.Need(t, "sh"), "-c", `ulimit -f 1024; exec "$0" doctor --config "$1"`, testenv.Build(t, "./cmd/buckler"), file)
	if output, err := doctor.CombinedOutput(); err == nil || !strings.Contains(string(output), "writing to table auth_token_logins") {
		t.Errorf("doctor on a full disk: %v\n%s", err, output)
	}
}
