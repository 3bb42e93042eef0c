package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/placeholder"
)

var (
	// A scheme may be JDBC's, or name a client library after a "+".
	urlScheme    = regexp.MustCompile(`^(?i)(?:jdbc:)?([a-z][a-z0-9]+)(?:\+[a-z0-9_]+)?://`)
	sqliteScheme = regexp.MustCompile(`^(?i)(?:jdbc:)?sqlite3?(?:\+[a-z0-9_]+)?:`)
	mysqlForm    = regexp.MustCompile(`(@|^)(tcp[46]?|unix)\(|^[^/]*(:[^/].*)?@(tcp)?/[^/]*(\?|$)`)
	postgresForm = regexp.MustCompile(`(^|\s)(host|hostaddr|dbname|user|password|service)\s*=`)
	semicolons   = regexp.MustCompile(`(?i);\s*(dbname|database|port|user|user id|username|password)\s*=`)
	// The driver would take the rest of such a password for a name, and print that in its errors.
	splitPassword = regexp.MustCompile(`^postgres(ql)?://[^/?#]*(/[^?]*@[^?]*/|\?[^=]*@|#.*@)`)
	// What has a password in it, or is another library's DSN, is no file's name.
	foreignForm = regexp.MustCompile(`(?i)^[^/\\]{2,}:/|^[^/\\]+:[^/\\].*@` +
		`|^(mysql|mariadb|pgsql|postgres|postgresql|jdbc):|(^|;)\s*(server|host|data source|password|pwd)\s*=`)

	errDSNForm = errors.New("is in no form that buckler reads: write a SQLite file's path, " +
		"postgres://user:password@host/database or mysql://user:password@host/database")
)

// driverName gives buckler's name for a driver or a URL's scheme, or "" if it knows none.
func driverName(word string) string {
	switch strings.ToLower(word) {
	case driverSQLite, "sqlite3":
		return driverSQLite
	case driverPostgres, "postgresql", "postgre", "pgsql", "pg", "pgx":
		return driverPostgres
	case driverMySQL, "mariadb", "mysqli", "mysql2":
		return driverMySQL
	}
	return ""
}

// readDSN returns the driver that a DSN's form calls for, or "" if it could be
// a file's name, and the DSN as that driver takes it. Its errors quote nothing.
func readDSN(text string) (driver, dsn string, err error) {
	text = unwrap(text)
	var rest string
	if m := urlScheme.FindStringSubmatch(text); m != nil {
		driver, rest = driverName(m[1]), text[len(m[0]):]
	}
	switch {
	case driver == driverPostgres:
		return driver, postgresURL(text, rest), nil
	case driver == driverMySQL:
		dsn, err = mysqlFromURL(rest)
		return driver, dsn, err
	case mysqlForm.MatchString(text):
		return driverMySQL, text, nil
	case sqliteScheme.MatchString(text):
		dsn, err = sqliteFromURL(sqliteScheme.ReplaceAllString(text, ""))
		return driverSQLite, dsn, err
	case strings.HasPrefix(text, "file:"):
		return driverSQLite, text, nil
	case postgresForm.MatchString(text) && !semicolons.MatchString(text):
		return driverPostgres, text, nil
	}
	return "", text, nil
}

func postgresURL(text, rest string) string {
	if strings.HasPrefix(text, "postgresql://") {
		return text
	}
	return "postgres://" + rest
}

// settleDatabase puts the driver and the DSN in the form that the drivers take.
// chosen says whether the settings name a driver.
func (c *Config) settleDatabase(dir string, chosen bool) error {
	db, written := &c.Database, string(c.Database.DSN)
	db.Driver = cmp.Or(driverName(db.Driver), db.Driver)
	driver, dsn, err := readDSN(written)
	looksForeign := driver == "" && foreignForm.MatchString(written)
	isQuoted := strings.Trim(written, `"'`) != written
	odd := dsn != written || hasUnfilled(written) || isQuoted || looksForeign
	if odd && db.Driver == driverSQLite && isDatabaseFile(resolveSQLite(dir, written)) {
		c.notice("database.dsn is taken as a file's name just as it is written, with its scheme, quotes, " +
			"spaces or placeholder, because a SQLite file of that name exists: stop the servers, " +
			"rename the file with any -wal and -shm beside it, and write the new name")
		db.DSN = crypto.Secret(resolveSQLite(dir, written))
		return nil
	}
	if text := unwrap(written); err == nil && driver == driverSQLite && strings.HasPrefix(dsn, "/") &&
		strings.Contains(text, ":///") && !strings.Contains(text, ":////") {
		dsn, err = settleSlashes(dsn, dir)
	}
	switch unfilled := driver != "" && driver != driverSQLite && placeholder.Unfilled(written); {
	case err != nil && unfilled:
		return errUnfilled
	case err != nil:
		return err
	case unfilled: // a password may look like that
		c.notice("database.dsn seems to hold a placeholder that nothing filled in, and is used as it is written")
	}
	if !chosen {
		db.Driver = cmp.Or(driver, db.Driver)
	}
	if driver != "" && driver != db.Driver && driverName(db.Driver) != "" && hasScheme(written) {
		return errOtherDriver(driver, db.Driver)
	}
	if db.Driver == driverSQLite && hasUnfilled(dsn) && !foreignForm.MatchString(dsn) {
		resolved := resolveSQLite(dir, dsn)
		if !hasUnfilled(missingPart(sqlitePath(resolved))) {
			dsn = resolved // A directory has that name.
		}
	}
	db.DSN = crypto.Secret(dsn)
	return nil
}

func hasScheme(dsn string) bool {
	return urlScheme.MatchString(unwrap(dsn)) || sqliteScheme.MatchString(unwrap(dsn))
}

func errOtherDriver(meant, set string) error {
	return fmt.Errorf("is for %s, but database.driver is %s: set it to %s, or remove it from the settings",
		meant, set, meant)
}

func (d *Database) checkDSN(secret crypto.Secret) error {
	text := string(secret)
	driver, dsn, err := readDSN(text)
	unset := text == "" || text == defaultDSN
	isMySQLURL := driver == driverMySQL && hasScheme(text) && (err != nil || dsn != text)
	switch {
	case d.Driver == driverSQLite:
		return checkSQLiteDSN(text)
	case d.Driver == driverPostgres && unset:
		return errors.New("must be set for postgres, as in postgres://user:password@host/database")
	case d.Driver == driverMySQL && (unset || isMySQLURL):
		return errors.New("must be set for mysql, as in user:password@tcp(host:3306)/database; " +
			"only config.Load also takes a URL")
	case driver == driverPostgres && splitPassword.MatchString(text):
		return errors.New("seems to have a /, ? or # in its password: percent-encode it, as %2F, %3F or %23")
	case driver == "" && placeholder.Unfilled(text):
		return errUnfilled
	}
	return nil
}
