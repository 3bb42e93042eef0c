package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// In returns the store inside an application's transaction. If tx cannot be used, each statement fails with the reason.
func (s *database) In(tx any) model.Store {
	db := s.db.Session(&gorm.Session{Context: context.Background(), SkipDefaultTransaction: true})
	if err := s.borrow(db, tx); err != nil {
		_ = db.AddError(fmt.Errorf("TokensIn: %w", err))
	}
	return &database{opened: s.opened, db: db, borrowed: true}
}

// borrow moves db onto the transaction's connection. It takes none of the application's callbacks: see detach.
func (s *database) borrow(db *gorm.DB, transaction any) error {
	const remedy = "pass the tx of db.Transaction or db.Begin"
	tx, _ := transaction.(*gorm.DB)
	if tx == nil || tx.Config == nil || tx.Statement == nil {
		return errors.New("no transaction: " + remedy)
	}
	if tx.Error != nil {
		return fmt.Errorf("the transaction has failed: %w", tx.Error)
	}
	conn := unprepared(tx.Statement.ConnPool)
	_, isTransaction := conn.(gorm.TxCommitter)
	_, isHooks := conn.(lent)
	if !isTransaction && !isHooks {
		return errors.New("the gorm database is not a transaction, so nothing could be rolled back: " + remedy)
	}
	if tx.Name() != s.dialect {
		return fmt.Errorf("the transaction is on %s, and buckler's tables are on %s", tx.Name(), s.dialect)
	}
	db.Statement.ConnPool = conn
	if s.dialect != sqlite {
		return nil
	}
	// A transaction that has read does not wait for SQLite's write lock, so the lock is taken first.
	lock := "UPDATE " + s.tables.Identities + " SET name = name WHERE 1 = 0"
	return db.WithContext(tx.Statement.Context).Exec(lock).Error
}

// unprepared takes gorm's statement cache off a transaction. Each Session with PrepareStmt adds a layer.
func unprepared(conn gorm.ConnPool) gorm.ConnPool {
	if prepared, ok := conn.(*gorm.PreparedStmtTX); ok {
		return unprepared(prepared.Tx)
	}
	return conn
}

// Ended sends nothing, so any goroutine may call it. A sql.Tx has no method for this
// question, but it refuses a foreign statement with another error once it has ended.
func (s *database) Ended() bool {
	tx, known := s.db.Statement.ConnPool.(*sql.Tx)
	return !known || errors.Is(tx.StmtContext(context.Background(), new(sql.Stmt)).Close(), sql.ErrTxDone)
}

// withSavepoint runs work inside a transaction, which outlives work's failure if undone is true.
func withSavepoint(tx *gorm.DB, name string, work func(tx *gorm.DB) error) (undone bool, err error) {
	if err := tx.Exec("SAVEPOINT " + name).Error; err != nil {
		return false, err
	}
	err = work(tx)
	// Work that is half done must not stay in a transaction that may yet be committed.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(tx.Statement.Context), model.Timeout)
	defer cancel()
	ending := tx.WithContext(ctx)
	if err != nil && ending.Exec("ROLLBACK TO SAVEPOINT "+name).Error != nil {
		return false, err
	}
	if unreleased := ending.Exec("RELEASE SAVEPOINT " + name).Error; unreleased != nil {
		return false, errors.Join(err, unreleased)
	}
	return err != nil, err
}
