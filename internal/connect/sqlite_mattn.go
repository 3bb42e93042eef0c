//go:build cgo && !buckler_nosqlite

package connect

import (
	"database/sql/driver"
	"errors"
	"net/url"

	"github.com/mattn/go-sqlite3"
)

// sqliteDriver returns SQLite in C, which reads the options as they are.
func sqliteDriver(url.Values) driver.Driver { return &sqlite3.SQLiteDriver{} }

// isLocked reports that another connection holds the database or one of its tables.
func isLocked(err error) bool {
	refusal, ok := errors.AsType[sqlite3.Error](err)
	return ok && (refusal.Code == sqlite3.ErrBusy || refusal.Code == sqlite3.ErrLocked)
}
