package testenv

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

// nobody is the user and the group that PostgreSQL runs as in root's place, which it refuses.
const nobody = 65534

// Postgres is a server of the test's own. Its DB is the database postgres, as the superuser.
type Postgres struct {
	*DB
	Addr string
	data string
}

// StartPostgres starts an empty server.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	return startPostgres(t, "initdb", "--username=postgres", "--auth=trust", "--no-sync", "--locale=C", "--encoding=UTF8")
}

// StartStandby starts a streaming replica of p.
func (p *Postgres) StartStandby() *Postgres {
	p.t.Helper()
	return startPostgres(p.t, "pg_basebackup", "--dbname="+p.DSN, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
}

// startPostgres starts a server on the files that a program writes.
func startPostgres(t testing.TB, program string, args ...string) *Postgres {
	t.Helper()
	dir, err := os.MkdirTemp("", "buckler-postgres") //nolint:usetesting // another user cannot enter the test's folder
	Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if os.Geteuid() == 0 {
		Must(t, os.Chown(dir, nobody, nobody))
	}
	addr, _ := FreeAddr(t)
	dsn := "postgres://postgres@" + addr + "/postgres?sslmode=disable"
	p := &Postgres{DB: &DB{Driver: "postgres", DSN: dsn, t: t}, Addr: addr, data: filepath.Join(dir, "data")}
	p.run(program, args...)
	host, port, err := net.SplitHostPort(addr)
	Must(t, err)
	options := "-F -h " + host + " -p " + port + " -c unix_socket_directories= -c shared_buffers=16MB"
	p.run("pg_ctl", "start", "--log="+filepath.Join(dir, "log"), "--options="+options)
	t.Cleanup(func() { p.run("pg_ctl", "stop", "--mode=immediate") })
	p.SQL = connect(t, "pgx", dsn)
	return p
}

// run runs one of the server's programs on its files. Debian keeps them off the PATH.
func (p *Postgres) run(name string, args ...string) {
	t := p.t
	t.Helper()
	installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name)
	program := Need(t, append(installed, name)...)
	args = append(args, "--pgdata="+p.data)
	if os.Geteuid() == 0 {
		id := strconv.Itoa(nobody)
		args = append([]string{"--reuid=" + id, "--regid=" + id, "--clear-groups", program}, args...)
		program = Need(t, "setpriv")
	}
	Run(t, "", program, args...)
}
