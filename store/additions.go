package store

import (
	"context"
	"fmt"
	"strings"

	"gorm.io/gorm"
)

// addition is a part of buckler's own schema that a server can do without. It has one of
// definition, columns and index. A type may be {serial} or {date}, as for createTable.
type addition struct {
	what  string // names it in a sentence, such as "the table for the history of tokens"
	table string // with the prefix, and not quoted

	definition string   // the columns of a new table
	indexed    []string // those of them that get an index
	columns    []string // nullable columns for an existing table, each a name and a type
	index      string   // the columns of an index, which only `buckler migrate` adds to a table in use

	rights []string // those of SELECT, INSERT and UPDATE that a server needs on it
}

// additions are made in this order, with the indexes last.
func (s *database) additions() []addition {
	return []addition{
		s.historyAddition(),
		s.requestAddition(),
		s.keyIndexAddition(),
		s.usesAddition(),
	}
}

// usable reports whether an addition exists, and the database user has its rights. It asks the
// catalog each time, so that a running server notices a migration. db may be a transaction.
func (s *database) usable(db *gorm.DB, a addition) (bool, error) {
	if s.shield {
		return false, nil
	}
	exists, allowed, err := s.lookFor(db, a)
	return exists && allowed, err
}

func (s *database) lookFor(db *gorm.DB, a addition) (exists, allowed bool, err error) {
	if a.index != "" {
		state, err := s.indexState(db, a)
		return state == validIndex, true, err
	}
	present, err := s.columnRights(db, a.table)
	if err != nil || len(present) == 0 {
		return false, false, err
	}
	wanted := present
	if a.columns != nil {
		wanted = map[string]string{}
		for _, column := range a.columns {
			rights, found := present[columnName(column)]
			if !found {
				return false, false, nil
			}
			wanted[columnName(column)] = rights
		}
	}
	for _, rights := range wanted {
		for _, right := range a.rights {
			if !strings.Contains(rights, right) {
				return true, false, nil
			}
		}
	}
	return true, true, nil
}

// Lacking names each addition that this database user goes without, and the remedy.
func (s upkeepRows) Lacking(ctx context.Context) ([]string, error) {
	if s.shield {
		return nil, nil
	}
	var lacking []string
	for _, a := range s.additions() {
		exists, allowed, err := s.lookFor(s.db.WithContext(ctx), a)
		if err != nil {
			return nil, err
		}
		grant := fmt.Sprintf("give the database user %s on table %s", strings.Join(a.rights, ", "), a.table)
		switch {
		case !exists && a.definition != "" && s.dialect == mysql: // it hides a table from a user with no right to it
			const form = "the database lacks or hides %s: run `buckler migrate`, and %s"
			lacking = append(lacking, fmt.Sprintf(form, a.what, grant))
		case !exists:
			lacking = append(lacking, fmt.Sprintf("the database lacks %s: run `buckler migrate`", a.what))
		case !allowed:
			lacking = append(lacking, fmt.Sprintf("servers go without %s: %s", a.what, grant))
		}
	}
	unpruned, err := s.whyUnpruned(ctx)
	if unpruned != "" {
		lacking = append(lacking, unpruned)
	}
	return lacking, err
}

// planAddition returns the statements for what the database lacks of a table or of columns.
func (s *database) planAddition(db *gorm.DB, a addition) ([]string, error) {
	exists, _, err := s.lookFor(db, a)
	switch {
	case err != nil || exists:
		return nil, err
	case a.definition != "":
		return s.createTable(a.table, a.definition, a.indexed...), nil
	}
	present, err := s.columnRights(db, a.table)
	if err != nil {
		return nil, err
	}
	var changes []string
	for _, column := range a.columns {
		if _, found := present[columnName(column)]; !found {
			changes = append(changes, "ADD COLUMN "+s.withTypes(column))
		}
	}
	if s.dialect != sqlite && len(changes) > 0 { // SQLite takes one change to a statement
		changes = []string{strings.Join(changes, ", ")}
	}
	for i, change := range changes {
		changes[i] = "ALTER TABLE " + s.table(a.table) + " " + change
	}
	return changes, nil
}

func columnName(definition string) string {
	name, _, _ := strings.Cut(definition, " ")
	return name
}

// columnRights returns the database user's rights on each column of a table, and nothing if there is no such table.
func (s *database) columnRights(db *gorm.DB, table string) (map[string]string, error) {
	query := "SELECT name, 'SELECT,INSERT,UPDATE' FROM pragma_table_info(?)"
	switch s.dialect {
	case postgres:
		query = `SELECT attname::text, concat_ws(',',
				CASE WHEN has_column_privilege(attrelid, attnum, 'SELECT') THEN 'SELECT' END,
				CASE WHEN has_column_privilege(attrelid, attnum, 'INSERT') THEN 'INSERT' END,
				CASE WHEN has_column_privilege(attrelid, attnum, 'UPDATE') THEN 'UPDATE' END)
			FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped AND attrelid = ` + s.regclass("$1")
	case mysql:
		query = "SELECT column_name, UPPER(privileges) FROM information_schema.columns " +
			"WHERE table_schema = DATABASE() AND table_name = ?"
	}
	rights, err := readPairs(db, query, table)
	if err != nil {
		return nil, fmt.Errorf("reading the columns of table %s: %w", table, err)
	}
	return rights, nil
}

// readPairs runs a query of the catalog, in the driver's own placeholders, on db's connection.
// It returns the second column by the first, which is put in lower case.
func readPairs(db *gorm.DB, query string, args ...any) (map[string]string, error) {
	rows, err := db.Statement.ConnPool.QueryContext(db.Statement.Context, query, args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	pairs := map[string]string{}
	for rows.Next() {
		var name, value string
		if err := rows.Scan(&name, &value); err != nil {
			return nil, err
		}
		pairs[strings.ToLower(name)] = value
	}
	return pairs, rows.Err()
}
