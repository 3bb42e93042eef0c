package config

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

const mysqlPort = "3306"

var (
	hostName   = regexp.MustCompile(`^[A-Za-z0-9_.:-]+$`)
	socketPath = regexp.MustCompile(`^/[^@,]+$`)

	errNeedsDSN = errors.New("cannot be carried over: set BUCKLER_DATABASE_DSN")
)

// dsn builds the Go driver's DSN from the names that start with db.
func (s *shieldEnv) dsn(driver, db, dir string) string {
	// Ignoring these would reach another database than PHP does, or drop its TLS.
	for _, name := range []string{
		"DSN", "service", "options",
		"encrypt", "encrypt.ssl_ca", "encrypt.ssl_capath", "encrypt.ssl_cert", "encrypt.ssl_cipher",
		"encrypt.ssl_key", "encrypt.ssl_verify",
	} {
		if value := s.get(db + name); value != "" && !strings.EqualFold(value, "false") && value != "0" {
			s.fail(db+name, errNeedsDSN)
		}
	}
	name := s.get(db + "database")
	if name == "" {
		s.fail(db+"database", errors.New("is not set: name the database here, or set BUCKLER_DATABASE_DSN"))
	}
	switch driver {
	case driverMySQL:
		return s.mysqlDSN(db, name)
	case driverPostgres:
		return s.postgresDSN(db, name)
	}
	return shieldSQLiteDSN(dir, name)
}

func shieldSQLiteDSN(dir, name string) string {
	switch {
	case name == sqliteMemory:
		return name
	case filepath.Base(name) == name:
		return sqliteDSN(filepath.Join(dir, "writable", name))
	}
	// PHP runs in public/, which is why ../writable/app.db works there.
	inPublic := resolve(filepath.Join(dir, "public"), name)
	if _, err := os.Stat(inPublic); err == nil {
		return sqliteDSN(inPublic)
	}
	return sqliteDSN(resolve(dir, name))
}

// mysqlDSN relies on how the driver splits a DSN: at the last "/", the last "@"
// before it and the first ":". The password needs no escaping, and has none.
func (s *shieldEnv) mysqlDSN(db, name string) string {
	user := s.get(db + "username")
	if strings.Contains(user, ":") {
		s.fail(db+"username", errors.New("has a colon, which the MySQL driver cannot take: use another database user"))
	}
	host, port := s.address(db, mysqlPort)
	address := "tcp(" + net.JoinHostPort(host, port) + ")"
	if socketPath.MatchString(host) {
		address = "unix(" + host + ")"
	}
	return user + ":" + s.get(db+"password") + "@" + address + "/" + escape(name) + "?charset=utf8mb4"
}

func (s *shieldEnv) postgresDSN(db, name string) string {
	var authority string
	if user, password := s.get(db+"username"), s.get(db+"password"); password != "" {
		// CodeIgniter puts the password between quotes as it is, and libpq then undoes these escapes.
		password = strings.NewReplacer(`\\`, `\`, `\'`, `'`).Replace(password)
		authority = escape(user) + ":" + escape(password) + "@"
	} else if user != "" {
		authority = escape(user) + "@"
	}
	var options []string
	if host, port := s.address(db, "5432"); socketPath.MatchString(host) {
		options = append(options, "host="+escape(host), "port="+port)
	} else {
		authority += net.JoinHostPort(host, port)
	}
	if schema := s.get(db + "schema"); schema != "" {
		options = append(options, "search_path="+escape(schema+",public"))
	}
	if mode := s.get(db + "sslmode"); mode != "" {
		options = append(options, "sslmode="+escape(mode))
	}
	return strings.TrimSuffix("postgres://"+authority+"/"+escape(name)+"?"+strings.Join(options, "&"), "?")
}

func (s *shieldEnv) address(db, defaultPort string) (host, port string) {
	host, port = cmp.Or(s.get(db+"hostname"), "localhost"), cmp.Or(s.get(db+"port"), defaultPort)
	if !socketPath.MatchString(host) {
		if h, p, err := net.SplitHostPort(host); err == nil {
			host, port = h, p
		}
		host = strings.Trim(host, "[]")
		if !hostName.MatchString(host) {
			s.fail(db+"hostname", errors.New("must be a host's name or address, or the path of a socket"))
		}
	}
	if port == "0" && defaultPort == mysqlPort { // MySQLi takes that for no port
		port = defaultPort
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		s.fail(db+"port", errors.New("must be a number from 1 to 65535"))
	}
	return host, port
}

// escape percent-encodes all but unreserved characters, which is right in any part of a URL.
func escape(s string) string {
	return strings.ReplaceAll(url.QueryEscape(s), "+", "%20")
}
