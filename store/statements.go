package store

import (
	"cmp"
	"context"
	"database/sql"

	"gorm.io/gorm"
)

// Some calls of the drivers take no context. This file keeps a database that hangs from holding them up.

// transact runs work in a transaction, which ctx bounds up to the end of its commit.
// After an error it may have been committed all the same, if the answer was lost.
func (s *database) transact(ctx context.Context, work func(tx *gorm.DB) error) error {
	return s.write(ctx, func(db *gorm.DB) error {
		if s.borrowed {
			_, err := withSavepoint(db, "buckler", work)
			return err
		}
		if s.dialect == postgres {
			return db.Transaction(work)
		}
		return s.transactInSQL(ctx, work)
	})
}

// transactAgain is transact, repeated after a deadlock. A busy SQLite has been waited for
// already, and an application's transaction is the application's to repeat.
func (s *database) transactAgain(ctx context.Context, work func(tx *gorm.DB) error) error {
	for try := 1; ; try++ {
		err := s.transact(ctx, work)
		mayRepeat := try < batchTries && s.dialect != sqlite && !s.borrowed
		if err == nil || !mayRepeat || !isLockError(err) {
			return err
		}
	}
}

// transactInSQL does without sql.Tx. MySQL's driver commits with no context, and SQLite's
// loses its connection when the context ends, and with it a database in memory.
func (s *database) transactInSQL(ctx context.Context, work func(tx *gorm.DB) error) error {
	conn, err := s.pool.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	run := func(ctx context.Context, statement string) error {
		_, err := conn.ExecContext(ctx, statement)
		return err
	}
	committed := false
	defer func() {
		switch {
		case committed:
		case s.dialect == sqlite:
			_ = run(context.WithoutCancel(ctx), "ROLLBACK") // it fails where SQLite has already rolled back
		case run(ctx, "ROLLBACK") != nil:
			discard(conn) // which ends the transaction
		}
	}()
	begin := "START TRANSACTION"
	if s.dialect == sqlite {
		begin = "BEGIN IMMEDIATE" // one that began as a reader would not wait for the lock at its first write
	}
	if err := run(ctx, begin); err != nil {
		return err
	}
	tx := s.db.Session(&gorm.Session{Context: ctx, SkipDefaultTransaction: true})
	tx.Statement.ConnPool = conn
	// SQLite's driver may finish a quick statement though the context has ended.
	if err := cmp.Or(work(tx), ctx.Err()); err != nil {
		return err
	}
	err = run(ctx, "COMMIT")
	committed = err == nil
	return err
}

// query is a prepared statement, or what stands in for one.
type query interface {
	QueryContext(ctx context.Context, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, args ...any) *sql.Row
	Close() error
}

// prepareQuery has the database check text. On PostgreSQL, where text takes one parameter, it keeps no
// statement: pgx caches its own, and closing ours would wait for an answer on each connection in turn.
func (s *database) prepareQuery(ctx context.Context, text string) (query, error) {
	if s.dialect == postgres {
		_, err := s.pool.ExecContext(ctx, text, nil) // preparing it would not check the user's rights
		return plainQuery{s.pool, text}, err
	}
	statement, err := s.pool.PrepareContext(ctx, text)
	if err != nil {
		return nil, err
	}
	return statement, nil
}

type plainQuery struct {
	pool *sql.DB
	text string
}

func (q plainQuery) QueryContext(ctx context.Context, args ...any) (*sql.Rows, error) {
	return q.pool.QueryContext(ctx, q.text, args...)
}

func (q plainQuery) QueryRowContext(ctx context.Context, args ...any) *sql.Row {
	return q.pool.QueryRowContext(ctx, q.text, args...)
}

func (plainQuery) Close() error { return nil }
