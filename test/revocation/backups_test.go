package revocation_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// dump backs a database up with its own tools, and returns what restores it.
func dump(t *testing.T, db *testenv.DB) (restore func()) {
	switch db.Driver {
	case "postgres":
		args := append([]string{"--clean", "--schema", db.Text("SELECT current_schema()")}, db.ClientArgs()...)
		backup := testenv.Run(t, "", testenv.Need(t, "pg_dump"), args...)
		return func() { db.RunScript("BEGIN;\n" + backup + "COMMIT;\n") }
	case "mysql":
		backup := dumpMySQL(t, db)
		return func() { db.RunScript(backup) }
	}
	file := filepath.Join(t.TempDir(), "backup.db")
	db.RunScript(".timeout 20000\n.backup '" + file + "'\n")
	return func() { db.RunScript(".timeout 20000\n.restore '" + file + "'\n") }
}

func dumpMySQL(t *testing.T, db *testenv.DB, options ...string) string {
	return testenv.Run(t, "", testenv.Need(t, "mariadb-dump", "mysqldump"), append(db.ClientArgs(), options...)...)
}

// The backup lacks tokens that were issued since, and its log is the same as before.
func TestARestoredDump(t *testing.T) {
	eachSite(t, func(t *testing.T, s *site) {
		old := s.device()
		restore := dump(t, s.DB)
		s.expectAfter("restoring a dump", 401, func([]*tokens.Issued) { restore() }, nil)
		rig.Equal(t, "a token of the backup", s.status(old), http.StatusOK)
		s.expectAfter("a revocation after that", 401, s.bySQL("DELETE FROM auth_identities WHERE {tokens}"), nil)
	})
}

func TestRestoredFiles(t *testing.T) {
	t.Parallel()
	db, _ := testenv.NewMariaDB(t)
	s, backup := newSite(t, db, rig.Settings(db)), t.TempDir()
	db.Restart(func(data string) { testenv.Must(t, os.CopyFS(backup, os.DirFS(data))) })
	s.expectAfter("restoring the server's files", 401, func([]*tokens.Issued) {
		db.Restart(func(data string) {
			testenv.Must(t, os.RemoveAll(data))
			testenv.Must(t, os.CopyFS(data, os.DirFS(backup)))
			time.Sleep(time.Second) // the server knows its start to the second
		})
	}, nil)
}
