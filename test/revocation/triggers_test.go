package revocation_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// expectFault runs a command that must exit with 1, and print each of some texts.
func expectFault(t *testing.T, db *testenv.DB, command string, texts ...string) {
	t.Helper()
	cmd := exec.Command(testenv.Build(t, "./cmd/buckler"), command, "--config", settings(t, db))
	output, _ := cmd.CombinedOutput()
	for _, text := range texts {
		if cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), text) {
			t.Errorf("buckler %s: want status 1 and %q, got %v:\n%s", command, text, cmd.ProcessState, output)
		}
	}
}

// expectRevocations checks that db's user can revoke and ban, and that doctor finds no fault.
func expectRevocations(t *testing.T, db *testenv.DB, cache string) {
	t.Helper()
	expectDoctor(t, db, cache, "")
	s := siteOf(t, db)
	token := s.device()
	runCommand(t, db, "token", "revoke", token.Key)
	db.RunScript(inSchema(db, spell(db.Driver, "UPDATE auth_users SET status = 'banned' WHERE {owners};", token)))
}

func inSchema(db *testenv.DB, script string) string {
	if db.Driver != "postgres" {
		return script
	}
	return "SET search_path = " + db.Text("SELECT current_schema()") + "; " + script
}

const brokenTrigger = "revocations fail, because the database user who made a trigger"

func TestTablesWithANewOwner(t *testing.T) {
	for _, c := range []struct{ name, schemaRights, cache string }{
		{"who may make functions", "CREATE", "change_log"},
		{"who may not", "USAGE", "lookups"},
		{"by the superuser", "USAGE", "change_log"},
	} {
		t.Run(c.name, func(t *testing.T) {
			db := testenv.NewDB(t, "postgres")
			schema := db.Text("SELECT current_schema()")
			former, formerDSN := db.NewUser()
			next, nextDSN := db.NewUser()
			db.Exec("GRANT CREATE ON SCHEMA " + schema + " TO " + former)
			db.Exec("GRANT " + c.schemaRights + " ON SCHEMA " + schema + " TO " + next)
			t.Cleanup(func() { db.Exec("DROP OWNED BY " + former + ", " + next + " CASCADE") })
			runCommand(t, at(db, formerDSN), "migrate", "--accounts")
			for _, table := range db.Rows("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()") {
				db.Exec("ALTER TABLE " + table + " OWNER TO " + next)
			}
			expectFault(t, at(db, nextDSN), "doctor", brokenTrigger, "buckler migrate")
			_, limited := asUser(db)
			expectFault(t, limited, "migrate", brokenTrigger)

			migrator := at(db, nextDSN)
			if c.name == "by the superuser" {
				migrator = db
			}
			runCommand(t, migrator, "migrate")
			expectRevocations(t, at(db, nextDSN), c.cache)
		})
	}
}

func TestTriggersWhoseMakerLostItsRights(t *testing.T) {
	db := testenv.NewDB(t, "mysql")
	maker, dsn := db.NewUser()
	const rights = "SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER, INDEX, TRIGGER ON "
	database := db.Text("SELECT DATABASE()")
	db.Exec("GRANT " + rights + database + ".* TO " + maker)
	runCommand(t, at(db, dsn), "migrate", "--accounts")
	rig.Equal(t, "what is left to do while they work", runCommand(t, db, "migrate", "--print"),
		"This database needs no migration.\n")

	db.Exec("REVOKE " + rights + database + ".* FROM " + maker)
	expectFault(t, db, "doctor", brokenTrigger)
	script := runCommand(t, db, "migrate", "--print")
	expectFault(t, db, "doctor", brokenTrigger)
	db.RunScript(script)
	expectRevocations(t, db, "change_log")
}

// A managed MySQL has its binary log on, and gives nobody SUPER.
func TestADumpOnMySQLWithoutSuper(t *testing.T) {
	t.Parallel()
	db := testenv.NewMySQL(t)
	root := at(db, strings.Replace(db.DSN, "app@", "root@", 1))
	if output := runCommand(t, db, "migrate", "--accounts"); !strings.Contains(output, "log_bin_trust_function_creators") {
		t.Errorf("migrate does not name the setting:\n%s", output)
	}
	expectRevocations(t, db, "lookups")

	runCommand(t, root, "migrate")
	backup, withoutTriggers := dumpMySQL(t, root), dumpMySQL(t, root, "--skip-triggers")
	root.RunScript(regexp.MustCompile(`DEFINER=\S+?\*/`).ReplaceAllString(backup, "DEFINER=gone@elsewhere*/"))
	expectFault(t, db, "doctor", brokenTrigger, "gone")
	runCommand(t, db, "migrate") // it may drop them, and no more
	expectRevocations(t, db, "lookups")
	db.Exec("SET GLOBAL log_bin_trust_function_creators = 1")
	runCommand(t, db, "migrate")
	expectRevocations(t, db, "change_log")

	// The manual's way.
	db.RunScript(withoutTriggers)
	runCommand(t, db, "migrate")
	expectRevocations(t, db, "change_log")

	token := newSite(t, db, rig.Settings(db)).device()
	s := reader(t, db, time.Second)
	s.awaitKept(token)
	db.Exec("SET GLOBAL read_only = 1")
	s.outlive()
	rig.Equal(t, "kept past the TTL on the word of a read-only server", s.outlive(token), false)
	db.Exec("SET GLOBAL read_only = 0")
}

func TestDoctorLeavesNoToken(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		runCommand(t, db, "migrate", "--accounts")
		log := db.Text("SELECT * FROM " + changeLog)
		runCommand(t, db, "doctor")
		rig.Equal(t, "the change log", db.Text("SELECT * FROM "+changeLog), log)
		runCommand(t, db, "token", "create", "--user", "1", "--name", "first", "--scope", "*")
		rig.Equal(t, "tokens", db.Text("SELECT id, name FROM auth_identities"), "1|first")
	})
}

func TestDoctorFindsWhatStopsARevocation(t *testing.T) {
	db := testenv.NewDB(t, "postgres")
	runCommand(t, db, "migrate", "--accounts")
	user, limited := asUser(db)
	db.Exec("REVOKE DELETE ON auth_identities FROM " + user)
	expectFault(t, limited, "doctor", "permission denied for table auth_identities")

	db.Exec("GRANT DELETE ON auth_identities TO " + user + "; ALTER TABLE auth_identities ENABLE ROW LEVEL SECURITY;" +
		"CREATE POLICY reads ON auth_identities FOR SELECT USING (true);" +
		"CREATE POLICY writes ON auth_identities FOR INSERT WITH CHECK (true)")
	expectFault(t, limited, "doctor", "deleting a row of table auth_identities: a policy")
}
