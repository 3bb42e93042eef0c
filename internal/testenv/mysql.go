package testenv

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// NewMySQL starts a MySQL 8.4 of the test's own, which takes some seconds. Its binary log is on. The DSN
// is for a user without SUPER, who can make triggers only once log_bin_trust_function_creators is set.
//
// A test that changes none of the server's settings needs only NewDB: .ci/with-mysql runs it on MySQL.
func NewMySQL(t testing.TB) *DB {
	t.Helper()
	server := cmp.Or(os.Getenv("BUCKLER_TEST_MYSQLD"), "/opt/buckler-mysql/bin/mysqld")
	if _, err := os.Stat(server); err != nil {
		if _, err := exec.LookPath("micromamba"); err != nil {
			t.Skip("needs MySQL 8.4, which .ci/setup installs only with micromamba")
		}
	}
	server = Need(t, server)
	dir := t.TempDir()
	options := []string{
		"--no-defaults", "--datadir=" + filepath.Join(dir, "data"), "--tmpdir=" + dir, "--performance-schema=0",
		"--character-set-server=utf8mb4", "--innodb-redo-log-capacity=8M", "--innodb-buffer-pool-size=32M",
		"--innodb-flush-method=nosync", "--skip-innodb-doublewrite", "--sync-binlog=0",
	}
	if os.Geteuid() == 0 {
		options = append(options, "--user=root")
	}
	Run(t, "", server, append(options, "--initialize-insecure")...)
	addr, port := FreeAddr(t)
	options = append(options, "--log-bin", "--mysqlx=0", "--bind-address=127.0.0.1", "--port="+port, "--socket=./socket")
	Daemon(t, addr, exec.Command(server, options...))
	root := "root@tcp(" + addr + ")/"
	const setUp = "CREATE DATABASE app; CREATE USER app; GRANT ALL ON app.* TO app"
	_, err := connect(t, "mysql", root+"?multiStatements=true").Exec(setUp)
	Must(t, err)
	own := connect(t, "mysql", root+"app?multiStatements=true")
	return &DB{Driver: "mysql", DSN: "app@tcp(" + addr + ")/app", SQL: own, t: t}
}
