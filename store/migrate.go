package store

import (
	"context"
	"errors"
	"fmt"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// migrationLock is the PostgreSQL advisory lock that migrations take: "buckler" in ASCII.
	migrationLock int64 = 0x6275636b6c6572
	// lockWait is how many seconds an optional step waits for a table, whose other users queue behind it.
	lockWait = 2
)

// step is one part of a migration.
type step struct {
	what string
	// plan returns the statements for what the database lacks, and changes nothing. It takes a
	// missing table for one that an earlier step makes, so that all steps can be planned before any runs.
	plan     func(db *gorm.DB) ([]string, error)
	optional bool
	online   bool // it may take long, and lets others write meanwhile
}

func (s *database) tokenStep() step { return step{what: "tables", plan: s.planTokenTables} }

func (s *database) accountStep() step { return step{what: "tables", plan: s.planAccountTables} }

// optionalSteps make what a server can do without. With accounts, they count on accountStep.
func (s *database) optionalSteps(accounts bool) []step {
	planLog := func(db *gorm.DB) ([]string, error) { return s.planChangeLog(db, accounts) }
	steps := []step{
		{what: "triggers in place of those that cannot write", plan: s.planRepair, optional: true},
		{what: "the change log and its triggers", plan: planLog, optional: true},
	}
	for _, a := range s.additions() {
		if a.index == "" {
			plan := func(db *gorm.DB) ([]string, error) { return s.planAddition(db, a) }
			steps = append(steps, step{what: a.what, plan: plan, optional: true})
		}
	}
	return steps
}

// indexSteps follow optionalSteps. On tables that are in use, they can take minutes.
func (s *database) indexSteps(inUse bool) []step {
	var steps []step
	for _, a := range s.additions() {
		if a.index != "" {
			plan := func(db *gorm.DB) ([]string, error) { return s.planIndex(db, a, inUse) }
			steps = append(steps, step{what: a.what, plan: plan, optional: true, online: inUse})
		}
	}
	return steps
}

// Migrate creates buckler's tables where they are missing. It is safe to run
// again, and from several processes at once. It leaves a Shield database as it is.
//
// It also adds what a server can do without, such as the change log and its triggers. Where the database
// user may not, that is no error: `buckler migrate` and `buckler doctor` name what is missing.
// Only that command adds an index to a table that exists already, which can take minutes.
func Migrate(ctx context.Context, db *gorm.DB, cfg *config.Config) error {
	s, err := newDatabase(db, cfg)
	if err != nil {
		return err
	}
	if script, printOnly := ctx.Value(model.ScriptKey{}).(*model.Script); printOnly {
		script.SQL, err = s.migrationSQL(ctx, cfg, script.Accounts)
		return err
	}
	ready, err := s.inspect(ctx, cfg)
	if err != nil || s.shield {
		return err
	}
	steps := s.optionalSteps(false)
	if !ready {
		inUse, err := s.hasTable(ctx, s.names.TokenLogins)
		if err != nil {
			return err
		}
		if _, err := s.apply(ctx, s.tokenStep()); err != nil {
			return err
		}
		if !inUse {
			steps = append(steps, s.indexSteps(false)...)
		}
	}
	_ = s.applyEach(ctx, steps) // each added part is looked for before it is used
	return nil
}

func (s *database) createAccountTables(ctx context.Context) error {
	needed, err := s.apply(ctx, s.accountStep())
	if needed && err == nil {
		_ = s.applyEach(ctx, s.optionalSteps(false)) // a new table needs its triggers, but serves without them
	}
	return err
}

func (s upkeepRows) Extend(ctx context.Context) error {
	return s.applyEach(ctx, append(s.optionalSteps(false), s.indexSteps(true)...))
}

// applyEach runs each optional step, whatever becomes of the others.
func (s *database) applyEach(ctx context.Context, steps []step) error {
	var errs []error
	for _, step := range steps {
		_, err := s.apply(ctx, step)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// apply runs a step, and reports whether the database needed it. It looks first,
// so that on a database that is up to date a server starts with no lock and no right to create.
func (s *database) apply(ctx context.Context, step step) (needed bool, err error) {
	if s.shield {
		return false, nil // Shield's schema is never altered, whoever asks
	}
	statements, err := step.plan(s.db.WithContext(ctx))
	needed = len(statements) > 0
	switch {
	case err != nil || !needed:
	case step.online:
		err = s.applyOnline(ctx, step)
	default:
		err = s.transact(ctx, func(tx *gorm.DB) error { return s.applyIn(tx, step) })
	}
	if codeOf(err).isMySQL(1419) {
		err = fmt.Errorf("set the server's log_bin_trust_function_creators to 1, "+
			"or a user without SUPER cannot make a trigger while the binary log is on: %w", err)
	}
	if err != nil {
		return needed, fmt.Errorf("creating %s: %w", step.what, err)
	}
	return needed, nil
}

// applyIn plans again once it has the lock, since another process may have been quicker.
// MySQL has neither the lock nor transactions for these statements, but makes each one atomic.
func (s *database) applyIn(tx *gorm.DB, step step) error {
	var begin []string
	if step.optional {
		switch s.dialect {
		case postgres:
			begin = append(begin, fmt.Sprintf("SET LOCAL lock_timeout = '%ds'", lockWait))
		case mysql:
			const limit = "SET @buckler_wait = @@lock_wait_timeout, SESSION lock_wait_timeout = %d"
			begin = append(begin, fmt.Sprintf(limit, lockWait))
			defer func() { _ = runEach(tx, "SET SESSION lock_wait_timeout = @buckler_wait") }()
		}
	}
	if s.dialect == postgres {
		begin = append(begin, fmt.Sprintf("SELECT pg_advisory_xact_lock(%d)", migrationLock))
	}
	if err := runEach(tx, begin...); err != nil {
		return err
	}
	statements, err := step.plan(tx)
	if err != nil {
		return err
	}
	return runEach(tx, statements...)
}

// runEach bypasses gorm, which would take a question mark or an at sign for a parameter.
func runEach(tx *gorm.DB, statements ...string) error {
	for _, statement := range statements {
		_, err := tx.Statement.ConnPool.ExecContext(tx.Statement.Context, statement)
		madeByAnother := codeOf(err).isMySQL(1060, 1061, 1359) // the column, the index or the trigger exists
		if err != nil && !madeByAnother {
			return err
		}
	}
	return nil
}
