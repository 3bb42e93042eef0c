package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// checkForeignKey refuses a table of users other than the one that Shield's identities refer to.
// An application that renamed Shield's may have a table "users" of its own, in which nobody is banned.
//
// No foreign key can refer to a view, so a view is taken at its word.
func (s *database) checkForeignKey(ctx context.Context) error {
	// CodeIgniter alters a SQLite table by copying it, which can leave a reference to a table that is gone.
	query := `SELECT m.name, m.name = ?2 COLLATE NOCASE
			OR EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ?2 COLLATE NOCASE)
		FROM pragma_foreign_key_list(?1) f
		JOIN sqlite_master m ON m.type = 'table' AND m.name = f."table" COLLATE NOCASE
		WHERE f."from" = 'user_id' COLLATE NOCASE`
	args := []any{s.names.Identities, s.names.Users}
	switch s.dialect {
	case postgres:
		query = `SELECT c.confrelid::regclass::text, EXISTS (SELECT 1 FROM pg_class u
				WHERE u.oid = ` + s.regclass("$2") + ` AND (u.oid = c.confrelid OR u.relkind = 'v'))
			FROM pg_constraint c JOIN pg_attribute a ON a.attrelid = c.conrelid AND a.attnum = ANY (c.conkey)
			WHERE c.contype = 'f' AND c.conrelid = ` + s.regclass("$1") + ` AND a.attname = 'user_id'`
	case mysql:
		query = `SELECT IF(referenced_table_schema = DATABASE(),
				referenced_table_name, CONCAT(referenced_table_schema, '.', referenced_table_name)),
			(referenced_table_schema = DATABASE() AND referenced_table_name = ?)
			OR EXISTS (SELECT 1 FROM information_schema.tables
				WHERE table_schema = DATABASE() AND table_name = ? AND table_type = 'VIEW')
			FROM information_schema.key_column_usage
			WHERE table_schema = DATABASE() AND table_name = ? AND column_name = 'user_id'
			AND referenced_table_name IS NOT NULL`
		args = []any{s.names.Users, s.names.Users, s.names.Identities}
	}
	others, err := s.otherTargets(ctx, query, args)
	if err != nil {
		return fmt.Errorf("reading the foreign keys of table %s: %w", s.names.Identities, err)
	}
	if len(others) == 0 {
		return nil
	}
	return fmt.Errorf("the foreign key of table %s says that Shield's users are in table %s, and the settings say %s: "+
		"set database.tables.users (auth.tables.users in a .env) to that name, without the table prefix",
		s.names.Identities, strings.Join(slices.Compact(others), " or "), s.names.Users)
}

// otherTargets reads rows of a table's name and whether it is the right one. If one is, it returns none.
func (s *database) otherTargets(ctx context.Context, query string, args []any) (names []string, err error) {
	rows, err := s.pool.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name string
		var right bool
		if err := rows.Scan(&name, &right); err != nil || right {
			return nil, err
		}
		names = append(names, name)
	}
	return names, rows.Err()
}
