package testenv

import (
	"bytes"
	"net"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
)

// Run runs a program that must succeed, and returns its standard output.
func Run(t testing.TB, input, program string, args ...string) string {
	t.Helper()
	var problems bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stdin = strings.NewReader(input)
	cmd.Stderr = &problems
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, &problems)
	}
	return string(output)
}

// RunScript gives SQL to the database's own client, which stops at the first error.
// psql is not told the DSN's search_path.
func (db *DB) RunScript(script string) {
	t := db.t
	t.Helper()
	switch db.Driver {
	case "postgres":
		Run(t, script, Need(t, "psql"), append([]string{"--no-psqlrc", "--set=ON_ERROR_STOP=1"}, db.ClientArgs()...)...)
	case "mysql":
		Run(t, script, Need(t, "mariadb", "mysql"), db.ClientArgs()...)
	default:
		Run(t, script, Need(t, "sqlite3"), append([]string{"-bail"}, db.ClientArgs()...)...)
	}
}

// ClientArgs are the arguments with which the database's own programs connect as the DSN's user.
func (db *DB) ClientArgs() []string {
	db.t.Helper()
	switch db.Driver {
	case "postgres":
		u, err := url.Parse(db.DSN)
		Must(db.t, err)
		query := u.Query()
		query.Del("search_path")
		u.RawQuery = query.Encode()
		return []string{u.String()}
	case "mysql":
		dsn, err := mysql.ParseDSN(db.DSN)
		Must(db.t, err)
		host, port, err := net.SplitHostPort(dsn.Addr)
		Must(db.t, err)
		return []string{
			"--no-defaults", "--protocol=tcp", "--host=" + host, "--port=" + port,
			"--user=" + dsn.User, "--password=" + dsn.Passwd, dsn.DBName,
		}
	}
	return []string{db.DSN}
}
