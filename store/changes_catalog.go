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

// The names under which a catalog lists what is neither a table nor a trigger.
const (
	foreignKey = "a foreign key" // of a watched table, on MySQL
	// serverStart shows a failover or restored files, which can take away a new token and leave the log as it was.
	serverStart = "the start of the server"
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

// missing returns the triggers that the existing tables lack.
func (c catalog) missing() []trigger {
	all := c.tokenTriggers()
	if c.has(c.names.Accounts) {
		all = append(all, c.accountTriggers()...)
	}
	return slices.DeleteFunc(all, func(t trigger) bool { return c.has(t.name) })
}

func (c catalog) complete() bool { return c.has(c.changeLogName()) && len(c.missing()) == 0 }

// fault returns why the log may miss a change, or nil.
func (c catalog) fault() error {
	const remedy = "run `buckler migrate` as a database user who may create triggers, and give the servers' user "
	switch missing := c.missing(); {
	case !c.has(c.changeLogName()):
		return fmt.Errorf("%w: table %s is missing or may not be read: %sSELECT, INSERT and DELETE on it", model.ErrNoChangeLog, c.changeLogName(), remedy)
	case len(missing) > 0 && c.dialect == mysql:
		return fmt.Errorf("%w: trigger %s is missing or hidden: %sTRIGGER on table %s", model.ErrNoChangeLog, missing[0].name, remedy, missing[0].table)
	case len(missing) > 0:
		return fmt.Errorf("%w: trigger %s is missing, disabled or changed: run `buckler migrate` as the owner of table %s",
			model.ErrNoChangeLog, missing[0].name, missing[0].table)
	case c.has(foreignKey):
		return fmt.Errorf("%w: table %s has a foreign key, and MySQL runs no trigger for what one deletes", model.ErrNoChangeLog, c.versions[foreignKey])
	}
	return nil
}

func (s *database) readCatalog(db *gorm.DB) (catalog, error) {
	query, args := s.catalogQuery()
	versions, err := readPairs(db, query, args...)
	return catalog{s, versions}, err
}

func (s *database) catalogQuery() (query string, args []any) {
	args = []any{s.names.Identities, s.names.Accounts, s.changeLogName()}
	switch s.dialect {
	case sqlite:
		return `SELECT name, schema_version FROM sqlite_master, pragma_schema_version
			WHERE tbl_name COLLATE NOCASE IN (?1, ?2, ?3) AND (type IN ('table', 'view') OR type = 'trigger' AND instr(sql, '"' || ?3 || '"'))`, args
	case postgres:
		// Rows of a child table, or rows that a policy hides, can go without a trigger.
		return `WITH watched AS (SELECT oid AS rel, relname, relfilenode, relkind, relhassubclass, relrowsecurity FROM pg_class
				WHERE oid IN (to_regclass(quote_ident($1)), to_regclass(quote_ident($2)))),
			log AS (SELECT relname, format(' %s.%I ', relnamespace::regnamespace, relname) AS spelled FROM pg_class
				WHERE oid = to_regclass(quote_ident($3)) AND has_table_privilege(oid, 'SELECT'))
			SELECT relname::text, concat(rel, ' ', relfilenode) FROM watched
			UNION ALL SELECT relname::text, '' FROM log
			UNION ALL SELECT '` + serverStart + `', extract(epoch FROM pg_postmaster_start_time())::text
			UNION ALL SELECT t.tgname::text, concat(t.oid, ' ', t.xmin, ' ', p.xmin)
			FROM watched w JOIN pg_trigger t ON t.tgrelid = w.rel JOIN pg_proc p ON p.oid = t.tgfoid JOIN log ON strpos(p.prosrc, log.spelled) > 0
			WHERE t.tgenabled = 'A' AND w.relkind = 'r' AND NOT w.relhassubclass AND NOT w.relrowsecurity`, args
	}
	// MySQL opens every table of the database unless each part names one.
	const (
		table    = "SELECT table_name, COALESCE(CAST(create_time AS CHAR), '') FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?"
		triggers = "SELECT trigger_name, COALESCE(CAST(created AS CHAR), '') FROM information_schema.triggers WHERE event_object_schema = DATABASE() AND event_object_table = ?"
		keys     = "SELECT '" + foreignKey + "', table_name FROM information_schema.key_column_usage " +
			"WHERE table_schema = DATABASE() AND table_name = ? AND referenced_table_name IS NOT NULL"
		// Above its counter, this number has the server's id and the second of its start.
		start = "SELECT '" + serverStart + "', UUID_SHORT() >> 24"
	)
	return strings.Join([]string{table, table, table, triggers, triggers, keys, keys, start}, " UNION ALL "), slices.Concat(args, args[:2], args[:2])
}

// firstRows stands guard against MySQL's TRUNCATE, which runs no trigger and shows in no catalog.
// It takes away each table's first row, and if that row is put back, the insert is logged.
type firstRows struct {
	token sql.NullInt64
	user  sql.NullString
}

func (f firstRows) String() string { return fmt.Sprint(f.token, f.user) }

func (r *changeReader) readFirstRows(ctx context.Context, c catalog) (first firstRows, err error) {
	if r.dialect != mysql {
		return first, nil
	}
	account := "NULL"
	if c.has(r.names.Accounts) {
		account = "(SELECT MIN(id) FROM " + r.tables.Accounts + ")"
	}
	err = r.pool.QueryRowContext(ctx, "SELECT MIN(id), "+account+" FROM "+r.tables.Identities).Scan(&first.token, &first.user)
	return first, r.unreadable(err)
}
