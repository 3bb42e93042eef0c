package store

import (
	"context"
	"fmt"
	"strings"

	"github.com/buckler-auth/buckler/config"
)

// migrationSQL returns the SQL that `buckler migrate` would run on this database, as a script for psql,
// mariadb, mysql or sqlite3, and changes nothing. With accounts, the script has the tables of the
// account routes too. It is empty if the database is up to date, or is Shield's.
func (s *database) migrationSQL(ctx context.Context, cfg *config.Config, accounts bool) (string, error) {
	ready, err := s.inspect(ctx, cfg)
	if err != nil || s.shield {
		return "", err
	}
	var steps []step
	if !ready {
		steps = append(steps, s.tokenStep())
	}
	if accounts {
		steps = append(steps, s.accountStep())
	}
	steps = append(steps, s.optionalSteps(accounts)...)
	inUse, err := s.hasTable(ctx, s.names.TokenLogins)
	if err != nil {
		return "", err
	}
	locking, err := s.script(ctx, steps)
	if err != nil {
		return "", err
	}
	indexes, err := s.script(ctx, s.indexSteps(inUse))
	if err != nil || locking+indexes == "" {
		return "", err
	}
	return s.withSession(ctx, locking, indexes, inUse)
}

// script returns the statements of some steps.
func (s *database) script(ctx context.Context, steps []step) (string, error) {
	var script strings.Builder
	for _, step := range steps {
		statements, err := step.plan(s.db.WithContext(ctx))
		if err != nil {
			return "", fmt.Errorf("planning %s: %w", step.what, err)
		}
		for _, statement := range statements {
			// MySQL's clients end a statement at any semicolon, even inside a trigger.
			if s.dialect == mysql && strings.Contains(statement, ";") {
				fmt.Fprintf(&script, "DELIMITER //\n%s//\nDELIMITER ;\n", statement)
			} else {
				fmt.Fprintf(&script, "%s;\n", statement)
			}
		}
	}
	return script.String(), nil
}

// withSession gives a script the settings that a migration's own session has, and takes them back at its end.
// The script has no transaction of its own, since a migration tool may put it in one.
func (s *database) withSession(ctx context.Context, locking, indexes string, inUse bool) (string, error) {
	switch s.dialect {
	case sqlite:
		start := fmt.Sprintf("PRAGMA busy_timeout = %d;\n", lockWait*1000)
		var mode string
		err := s.pool.QueryRowContext(ctx, "PRAGMA journal_mode").Scan(&mode)
		if mode != "wal" {
			start += "PRAGMA journal_mode = WAL;\n"
		}
		return start + locking + indexes, err
	case mysql:
		if !inUse {
			return locking + indexes, nil
		}
		limit := fmt.Sprintf("SET SESSION lock_wait_timeout = %d;\n", lockWait)
		return limit + locking + indexes + "SET SESSION lock_wait_timeout = DEFAULT;\n", nil
	}
	if inUse && locking != "" {
		locking = fmt.Sprintf("SET lock_timeout = '%ds';\n%sRESET lock_timeout;\n", lockWait, locking)
	}
	if s.schema != "" {
		return locking + indexes, nil
	}
	// psql takes no search_path from a DSN, and may run as a user who has another.
	var path string
	const query = "SELECT string_agg(quote_ident(name), ', ' ORDER BY place) " +
		"FROM unnest(current_schemas(false)) WITH ORDINALITY AS path (name, place)"
	if err := s.pool.QueryRowContext(ctx, query).Scan(&path); err != nil {
		return "", fmt.Errorf("reading the search_path: %w", err)
	}
	return "SET search_path = " + path + ";\n" + locking + indexes + "RESET search_path;\n", nil
}
