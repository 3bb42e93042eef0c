package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
// Two processes that build one index at once can spoil each other's first try.
func (s *database) applyOnline(ctx context.Context, step step) error {
	var failure error
	for try := 0; ; try++ {
		statements, err := step.plan(s.db.WithContext(ctx))
		if err != nil || len(statements) == 0 {
			return err
		}
		if try == batchTries {
			return cmp.Or(failure, errors.New("another session keeps changing it"))
		}
		failure = s.runOnline(ctx, step, statements)
		if failure != nil && !isLockError(failure) {
			return failure
		}
	}
}

func (s *database) runOnline(ctx context.Context, step step, statements []string) error {
	if s.dialect == postgres { // it refuses these in a transaction, and nobody queues behind their locks
		return s.write(ctx, func(db *gorm.DB) error { return runEach(db, statements...) })
	}
	err := s.transact(ctx, func(tx *gorm.DB) error { return s.applyIn(tx, step) })
	if s.dialect == mysql && err != nil && codeOf(err).mysql == 0 {
		return s.awaitStatement(ctx, statements[0])
	}
	return err
}

// awaitStatement waits while MySQL runs a statement for whose answer the driver has stopped waiting.
func (s *database) awaitStatement(ctx context.Context, statement string) error {
	const query = "SELECT COUNT(*) FROM information_schema.processlist WHERE db = DATABASE() AND info = ?"
	for {
		var running int
		if err := s.pool.QueryRowContext(ctx, query, statement).Scan(&running); err != nil || running == 0 {
			return err
		}
		time.Sleep(indexPause)
	}
}
