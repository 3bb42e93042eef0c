package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// A trigger writes with its maker's rights. When a dump is restored elsewhere, or the
// tables get a new owner, the maker may be gone or have none, and every revocation fails.

// planRepair drops the triggers that cannot write, and planChangeLog then makes them again. It is a
// step of its own so that revocations work again even if this user may not make new triggers.
func (s *database) planRepair(db *gorm.DB) ([]string, error) {
	broken, err := s.brokenTriggers(db)
	var statements []string
	for _, t := range broken {
		statements = append(statements, s.dropTrigger(t))
	}
	return statements, err
}

func (s *database) brokenTriggers(db *gorm.DB) ([]trigger, error) {
	var names map[string]string
	var err error
	switch s.dialect {
	case postgres:
		names, err = s.brokenOnPostgres(db)
	case mysql:
		names, err = s.brokenOnMySQL(db)
	}
	works := func(t trigger) bool {
		_, broken := names[strings.ToLower(t.name)]
		return !broken
	}
	return slices.DeleteFunc(slices.Concat(s.tokenTriggers(), s.accountTriggers()), works), err
}

// brokenOnPostgres asks for the rights of each function's owner. Row-level
// security spares a role that bypasses it, and the table's owner unless it is forced.
func (s *database) brokenOnPostgres(db *gorm.DB) (map[string]string, error) {
	query := `SELECT t.tgname::text, '' FROM pg_trigger t
		JOIN pg_proc p ON p.oid = t.tgfoid JOIN pg_roles maker ON maker.oid = p.proowner
		JOIN pg_class log ON log.oid = ` + s.regclass("$3") + `
		WHERE t.tgrelid IN (` + s.regclass("$1") + `, ` + s.regclass("$2") + `) AND p.prosecdef
		AND NOT (has_table_privilege(maker.oid, log.oid, 'INSERT')
			AND has_schema_privilege(maker.oid, log.relnamespace, 'USAGE')
			AND (NOT log.relrowsecurity OR maker.rolsuper OR maker.rolbypassrls
				OR (pg_has_role(maker.oid, log.relowner, 'USAGE') AND NOT log.relforcerowsecurity)
				OR EXISTS (SELECT 1 FROM pg_policy WHERE polrelid = log.oid AND polcmd IN ('a', '*'))))`
	return readPairs(db, query, s.names.Identities, s.names.Accounts, s.changeLogName())
}

// brokenOnMySQL tries the triggers that another user made, since MySQL does not say what that user may do.
func (s *database) brokenOnMySQL(db *gorm.DB) (map[string]string, error) {
	const query = "SELECT trigger_name, '' FROM information_schema.triggers " +
		"WHERE event_object_schema = DATABASE() AND event_object_table = ? AND definer <> CURRENT_USER()"
	broken := map[string]string{}
	for _, p := range []probe{s.tokenProbe("doctor"), s.accountProbe()} {
		others, err := readPairs(db, query, p.table)
		if err != nil {
			return nil, err
		}
		if len(others) == 0 || !s.failsInTrigger(db, p) {
			continue
		}
		for name := range others {
			broken[name] = ""
		}
	}
	return broken, nil
}

// failsInTrigger uses the connection of db if it has one, since a pool may have no second.
// MySQL's migrations are no transactions anyway.
func (s *database) failsInTrigger(db *gorm.DB, p probe) bool {
	ctx, cancel := context.WithTimeout(db.Statement.Context, lockWait*time.Second)
	defer cancel()
	var err error
	if db.Statement.ConnPool == gorm.ConnPool(s.pool) {
		err = s.tryAndUndo(ctx, p.run)
	} else {
		err = p.run(db)
		_ = runEach(db, "ROLLBACK")
	}
	return errors.Is(err, model.ErrBrokenTrigger)
}
