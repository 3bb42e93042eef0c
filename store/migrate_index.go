package store

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"gorm.io/gorm"
)

// The states of an index. PostgreSQL leaves an invalid one behind when a concurrent build is interrupted.
const (
	noIndex      = ""
	validIndex   = "valid"
	invalidIndex = "invalid"
)

// indexPause is the time between two looks at an index that another session is building.
const indexPause = 250 * time.Millisecond

func (s *database) indexState(db *gorm.DB, a addition) (string, error) {
	query := "SELECT name, 'valid' FROM pragma_index_list(?)"
	switch s.dialect {
	case postgres:
		query = "SELECT relname::text, CASE WHEN indisvalid THEN 'valid' ELSE 'invalid' END " +
			"FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = " + s.regclass("$1")
	case mysql:
		query = "SELECT index_name, 'valid' FROM information_schema.statistics " +
			"WHERE table_schema = DATABASE() AND table_name = ?"
	}
	indexes, err := readPairs(db, query, a.table)
	if err != nil {
		return noIndex, fmt.Errorf("reading the indexes of table %s: %w", a.table, err)
	}
	return indexes[strings.ToLower(indexName(a.table, a.index))], nil
}

// planIndex returns the statements for an index. If online, writes go on meanwhile, except on SQLite.
func (s *database) planIndex(db *gorm.DB, a addition, online bool) ([]string, error) {
	state, err := s.indexState(db, a)
	if err != nil || state == validIndex {
		return nil, err
	}
	create := s.createIndex(a.table, a.index)
	if s.dialect == mysql {
		return []string{create + " ALGORITHM=INPLACE LOCK=NONE"}, nil
	}
	// The rows from before a migration are NULL in an added column, and need no place in its index.
	first, _, _ := strings.Cut(a.index, ",")
	create += " WHERE " + first + " IS NOT NULL"
	if s.dialect == sqlite || !online {
		return []string{create}, nil
	}
	create = strings.Replace(create, "CREATE INDEX", "CREATE INDEX CONCURRENTLY", 1)
	if state == invalidIndex {
		return []string{"DROP INDEX CONCURRENTLY IF EXISTS " + s.table(indexName(a.table, a.index)), create}, nil
	}
	return []string{create}, nil
}

// applyOnline runs a step that may take long, and plans again until nothing is left of it.
func (s *database) applyOnline(ctx context.Context, step step) error {
	failure := errors.New("another session keeps changing it")
	for try := 0; ; try++ {
		if err := s.awaitIndexBuilds(ctx); err != nil {
			return err
		}
		statements, err := step.plan(s.db.WithContext(ctx))
		if err != nil || len(statements) == 0 {
			return err
		}
		if try == batchTries {
			return failure
		}
		err = s.runOnline(ctx, step, statements)
		if err == nil {
			continue
		}
		// Two processes that begin at once spoil each other's first try, which PostgreSQL may call an internal error.
		collided := isLockError(err) || codeOf(err).hasState("23505", "42P07", "XX000")
		// MySQL goes on building when its driver stops waiting for the answer.
		timedOut := s.dialect == mysql && codeOf(err).mysql == 0
		if !collided && !timedOut {
			return err
		}
		failure = err
		time.Sleep(rand.N(indexPause))
	}
}

func (s *database) runOnline(ctx context.Context, step step, statements []string) error {
	if s.dialect == postgres { // it refuses these in a transaction, and no writer queues behind their locks
		return s.write(ctx, func(db *gorm.DB) error { return runEach(db, statements...) })
	}
	return s.transact(ctx, func(tx *gorm.DB) error { return s.applyIn(tx, step) })
}

// awaitIndexBuilds waits while another session is seen to build an index of the attempt log.
func (s *database) awaitIndexBuilds(ctx context.Context) error {
	query := "SELECT COUNT(*) FROM pg_stat_progress_create_index WHERE datname = current_database() AND relid = " +
		s.regclass("$1")
	table := s.names.TokenLogins
	switch s.dialect {
	case sqlite:
		return nil
	case mysql:
		query = "SELECT COUNT(*) FROM information_schema.processlist " +
			"WHERE db = DATABASE() AND info LIKE CONCAT('CREATE INDEX % ON ', ?, ' %')"
		table = s.tables.TokenLogins
	}
	for {
		var running int
		if err := s.pool.QueryRowContext(ctx, query, table).Scan(&running); err != nil || running == 0 {
			return err
		}
		time.Sleep(indexPause)
	}
}
