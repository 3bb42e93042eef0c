package store

import (
	"database/sql"
	"errors"
	"fmt"

	"gorm.io/gorm"
	"gorm.io/gorm/callbacks"
	"gorm.io/gorm/logger"
)

// detach returns a gorm.DB that shares nothing with db but its pool and its dialect.
//
// A Session would keep the application's callbacks, which can export a statement's secrets
// or send it to a replica, and its statement cache, which has no bound and deadlocks a small pool.
func detach(db *gorm.DB) (*gorm.DB, *sql.DB, error) {
	if db == nil || db.Config == nil || db.Statement == nil {
		return nil, nil, errors.New("no database: pass the result of gorm.Open")
	}
	if _, inTransaction := db.Statement.ConnPool.(gorm.TxCommitter); inTransaction {
		return nil, nil, errors.New("the gorm database is a transaction, and buckler runs its own: " +
			"pass the result of gorm.Open")
	}
	pool, err := db.DB()
	if err != nil {
		return nil, nil, fmt.Errorf("the gorm database has no connection pool: %w", err)
	}
	own, err := gorm.Open(onPool{db.Dialector, pool}, &gorm.Config{Logger: logger.Discard, DisableAutomaticPing: true})
	return own, pool, err
}

// onPool is a dialect on a pool that is already open.
type onPool struct {
	gorm.Dialector
	pool *sql.DB
}

func (d onPool) Initialize(db *gorm.DB) error {
	db.ConnPool = d.pool
	callbacks.RegisterDefaultCallbacks(db, &callbacks.Config{})
	return nil
}
