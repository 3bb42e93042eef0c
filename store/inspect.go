package store

import (
	"context"
	"fmt"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/model"
)

// inspect finds out whose the tables are, and whether they are all there.
func (s *database) inspect(ctx context.Context, cfg *config.Config) (ready bool, err error) {
	// Tables are looked for in the reverse of the order in which another process may be creating them.
	has := map[string]bool{}
	for _, name := range []string{s.names.Identities, s.names.TokenLogins, s.names.Schema, s.names.Users} {
		has[name], err = s.hasTable(ctx, name)
		if err != nil {
			return false, err
		}
	}
	var version int
	if has[s.names.Schema] {
		row := s.pool.QueryRowContext(ctx, "SELECT COALESCE(MAX(version), 0) FROM "+s.tables.Schema)
		if err := row.Scan(&version); err != nil {
			return false, fmt.Errorf("reading buckler's schema version from %s (database.tables.schema): %w",
				s.names.Schema, err)
		}
	}
	switch {
	case version > schemaVersion:
		return false, fmt.Errorf("the database has schema version %d, and this release knows %d: upgrade buckler",
			version, schemaVersion)
	case version > 0 && cfg.Format == "shield":
		return false, fmt.Errorf("the settings are a Shield .env, but table %s marks the database as buckler's own: "+
			"check the database settings", s.names.Schema)
	case version > 0:
		return has[s.names.Identities] && has[s.names.TokenLogins], nil
	case !has[s.names.Identities] && cfg.Format != "shield":
		return false, nil
	}
	if err := s.checkVersionVisible(ctx); err != nil {
		return false, err
	}
	if err := s.checkForeignKey(ctx); err != nil {
		return false, err
	}
	for _, name := range []string{s.names.Identities, s.names.Users, s.names.TokenLogins} {
		if !has[name] {
			return false, fmt.Errorf("the database is taken for Shield's, but has no table %s: "+
				"check the database, its table prefix and database.tables, or run Shield's migrations", name)
		}
	}
	s.shield = true
	return true, nil
}

// checkVersionVisible keeps buckler's own tables from passing for Shield's on MySQL, which
// hides a table from a user with no right to it. Shield's user_id is an integer, or narrower text.
func (s *database) checkVersionVisible(ctx context.Context) error {
	if collation, err := s.collation(ctx, "user_id"); collation != "utf8mb4_bin" {
		return err
	}
	if column, err := s.readIDColumn(ctx, s.names.Identities, "user_id"); column.width != model.MaxText {
		return err
	}
	return fmt.Errorf("table %s is buckler's own, but its schema version is not to be seen: "+
		"let the database user read table %s, and check database.tables.schema", s.names.Identities, s.names.Schema)
}

// collation returns that of a text column of the identities on MySQL, and otherwise "".
func (s *database) collation(ctx context.Context, column string) (name string, err error) {
	if s.dialect != mysql {
		return "", nil
	}
	const query = "SELECT COALESCE(MAX(collation_name), '') FROM information_schema.columns " +
		"WHERE table_schema = DATABASE() AND table_name = ? AND column_name = ?"
	if err := s.pool.QueryRowContext(ctx, query, s.names.Identities, column).Scan(&name); err != nil {
		return "", fmt.Errorf("reading the columns of table %s: %w", s.names.Identities, err)
	}
	return name, nil
}

// hasTable is not gorm's HasTable, which answers false when the query fails.
func (s *database) hasTable(ctx context.Context, name string) (found bool, err error) {
	query := "SELECT COUNT(*) > 0 FROM sqlite_master WHERE type IN ('table', 'view') AND name = ? COLLATE NOCASE"
	switch s.dialect {
	case postgres:
		query = "SELECT " + s.regclass("$1") + " IS NOT NULL"
	case mysql:
		query = "SELECT COUNT(*) > 0 FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?"
	}
	if err := s.db.Statement.ConnPool.QueryRowContext(ctx, query, name).Scan(&found); err != nil {
		return false, fmt.Errorf("looking for table %s: %w", name, err)
	}
	return found, nil
}
