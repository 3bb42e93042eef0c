package store

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// serverStart is the entry of a catalog that shows a failover or restored
// files, which can take away a new token and leave the log as it was.
const serverStart = "the start of the server"

// The entries of a catalog for what lets a row go without a trace in the log. The value of each is a table's name.
const (
	foreignKey   = "a foreign key"      // of a watched table, on MySQL
	rowSecurity  = "row-level security" // on a watched table
	securedLog   = "row-level security on the log"
	notPlainKind = "not a plain table" // a watched one is a view, or has partitions or children
)

// catalog is what the database says of the change log, its triggers and the tables that they watch.
type catalog struct {
	*database
	// versions has an entry for each of them that exists and works, by its name in lower case.
	// The entry changes when the thing is made again, disabled for a while or, on PostgreSQL, truncated.
	versions map[string]string
}

func (c catalog) has(name string) bool {
	_, ok := c.versions[strings.ToLower(name)]
	return ok
}

func (c catalog) String() string { return fmt.Sprint(c.versions) } // in the order of the names

// triggers returns those that the existing tables should have.
func (c catalog) triggers() []trigger {
	all := c.tokenTriggers()
	if c.has(c.names.Accounts) {
		all = append(all, c.accountTriggers()...)
	}
	return all
}

// missing returns the triggers that the existing tables lack.
func (c catalog) missing() []trigger {
	return slices.DeleteFunc(c.triggers(), func(t trigger) bool { return c.has(t.name) })
}

func (c catalog) complete() bool { return c.has(c.changeLogName()) && len(c.missing()) == 0 }

// fault returns why the log may miss a change, or nil.
func (c catalog) fault() error {
	const migrate = "run `buckler migrate` as a database user who may create triggers, and give the servers' user"
	fault := func(format string, args ...any) error {
		return fmt.Errorf("%w: %s", model.ErrNoChangeLog, fmt.Sprintf(format, args...))
	}
	missing := c.missing()
	switch {
	case !c.has(c.changeLogName()):
		return fault("table %s is missing or may not be read: %s SELECT, INSERT and DELETE on it",
			c.changeLogName(), migrate)
	case c.has(rowSecurity):
		return fault("table %s has row-level security, which can hide a row with no trigger", c.versions[rowSecurity])
	case c.has(securedLog):
		return fault("table %s has row-level security, which can hide a change from this user", c.changeLogName())
	case c.has(notPlainKind):
		return fault("%s is a view, or has partitions or child tables, whose rows can go with no trigger",
			c.versions[notPlainKind])
	case c.has(foreignKey):
		return fault("table %s has a foreign key, and MySQL runs no trigger for what one deletes",
			c.versions[foreignKey])
	case len(missing) > 0 && c.dialect == mysql:
		return fault("trigger %s is missing or hidden: %s TRIGGER on table %s",
			missing[0].name, migrate, missing[0].table)
	case len(missing) > 0:
		return fault("trigger %s is missing, disabled or changed: run `buckler migrate` as the owner of table %s",
			missing[0].name, missing[0].table)
	}
	return nil
}

func (s *database) readCatalog(db *gorm.DB) (catalog, error) {
	watched := []any{s.names.Identities, s.names.Accounts}
	args := append(slices.Clone(watched), s.changeLogName())
	query := sqliteCatalog
	switch s.dialect {
	case postgres:
		query = s.postgresCatalog()
	case mysql:
		query = mysqlCatalog
		args = slices.Concat(args, watched, watched)
	}
	versions, err := readPairs(db, query, args...)
	return catalog{s, versions}, err
}

const sqliteCatalog = `SELECT name, schema_version FROM sqlite_master, pragma_schema_version
	WHERE tbl_name COLLATE NOCASE IN (?1, ?2, ?3)
	AND (type IN ('table', 'view') OR (type = 'trigger' AND instr(sql, '"' || ?3 || '"')))`

// postgresCatalog lists only those triggers that always run, and whose function names the log.
func (s *database) postgresCatalog() string {
	return `WITH watched AS (SELECT oid AS rel, relname, relfilenode, relkind, relhassubclass, relrowsecurity
			FROM pg_class WHERE oid IN (` + s.regclass("$1") + `, ` + s.regclass("$2") + `)),
		log AS (SELECT oid AS rel, relname, format(' %s.%I ', relnamespace::regnamespace, relname) AS spelled
			FROM pg_class WHERE oid = ` + s.regclass("$3") + ` AND has_table_privilege(oid, 'SELECT'))
		SELECT relname::text, concat(rel, ' ', relfilenode) FROM watched
		UNION ALL SELECT relname::text, '' FROM log
		UNION ALL SELECT '` + serverStart + `', extract(epoch FROM pg_postmaster_start_time())::text
		UNION ALL SELECT '` + rowSecurity + `', relname::text FROM watched WHERE relrowsecurity
		UNION ALL SELECT '` + securedLog + `', relname::text FROM log WHERE row_security_active(rel)
		UNION ALL SELECT '` + notPlainKind + `', relname::text FROM watched WHERE relkind <> 'r' OR relhassubclass
		UNION ALL SELECT t.tgname::text, concat(t.oid, ' ', t.xmin, ' ', p.xmin)
			FROM watched w JOIN pg_trigger t ON t.tgrelid = w.rel JOIN pg_proc p ON p.oid = t.tgfoid
			JOIN log ON strpos(p.prosrc, log.spelled) > 0 WHERE t.tgenabled = 'A'`
}

// MySQL opens every table of the database unless each part of mysqlCatalog names one.
const (
	mysqlTable = `SELECT table_name, COALESCE(CAST(create_time AS CHAR), '') FROM information_schema.tables
		WHERE table_schema = DATABASE() AND table_name = ? UNION ALL `
	mysqlTriggers = `SELECT trigger_name, COALESCE(CAST(created AS CHAR), '') FROM information_schema.triggers
		WHERE event_object_schema = DATABASE() AND event_object_table = ? UNION ALL `
	mysqlKeys = `SELECT '` + foreignKey + `', table_name FROM information_schema.key_column_usage
		WHERE table_schema = DATABASE() AND table_name = ? AND referenced_table_name IS NOT NULL UNION ALL `
	// Above its counter, this number has the server's id and the second of its start.
	mysqlStart = "SELECT '" + serverStart + "', UUID_SHORT() >> 24"

	mysqlCatalog = mysqlTable + mysqlTable + mysqlTable + mysqlTriggers + mysqlTriggers +
		mysqlKeys + mysqlKeys + mysqlStart
)

// firstRows stands guard against MySQL's TRUNCATE, which runs no trigger and shows in no catalog.
// It takes away each table's first row, and if that row is put back, the insert is logged.
type firstRows struct {
	token sql.NullInt64
	user  sql.NullString
}

func (f firstRows) String() string { return fmt.Sprint(f.token, f.user) }

// isAmong reports that one of the rows has changed, which may mean that it was put back.
func (f firstRows) isAmong(news model.Changes) bool {
	token := f.token.Valid && slices.Contains(news.Tokens, f.token.Int64)
	user := f.user.Valid && slices.Contains(news.Users, f.user.String)
	return token || user
}

func (r *changeReader) readFirstRows(ctx context.Context, c catalog) (first firstRows, err error) {
	if r.dialect != mysql {
		return first, nil
	}
	account := "NULL"
	if c.has(r.names.Accounts) {
		account = "(SELECT MIN(id) FROM " + r.tables.Accounts + ")"
	}
	row := r.pool.QueryRowContext(ctx, "SELECT MIN(id), "+account+" FROM "+r.tables.Identities)
	err = row.Scan(&first.token, &first.user)
	return first, unreadable(err)
}
