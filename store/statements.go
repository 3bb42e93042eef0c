package store

import (
	"context"
	"database/sql"
	"database/sql/driver"

	"gorm.io/gorm"
)

// Some calls of the drivers take no context. This file keeps a database that hangs from holding them up.

// transact runs work in a transaction, which ctx bounds up to the end of its commit.
// After an error it may have been committed all the same, if the answer was lost.
func (s *database) transact(ctx context.Context, work func(tx *gorm.DB) error) error {
	if s.dialect != mysql {
		return s.write(ctx, func(db *gorm.DB) error { return db.Transaction(work) })
	}
	// The MySQL driver's own Commit and Rollback ignore the context.
	conn, err := s.pool.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	run := func(statement string) error {
		_, err := conn.ExecContext(ctx, statement)
		return err
	}
	committed := false
	defer func() {
		if !committed && run("ROLLBACK") != nil {
			_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // closes it, which ends the transaction
		}
	}()
	if err := run("START TRANSACTION"); err != nil {
		return err
	}
	tx := s.db.Session(&gorm.Session{Context: ctx, SkipDefaultTransaction: true})
	tx.Statement.ConnPool = conn
	if err := work(tx); err != nil {
		return err
	}
	err = run("COMMIT")
	committed = err == nil
	return err
}

// query is a prepared statement, or what stands in for one.
type query interface {
	QueryContext(ctx context.Context, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, args ...any) *sql.Row
	Close() error
}

// prepareQuery has the database check text. On PostgreSQL it keeps no statement: pgx
// caches its own, and closing ours would wait for an answer on each connection in turn.
func (s *database) prepareQuery(ctx context.Context, text string) (query, error) {
	statement, err := s.pool.PrepareContext(ctx, text)
	switch {
	case err != nil:
		return nil, err
	case s.dialect == postgres:
		return plainQuery{s.pool, text}, statement.Close()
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
