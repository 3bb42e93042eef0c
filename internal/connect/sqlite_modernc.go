//go:build !cgo && !buckler_nosqlite

package connect

import (
	"database/sql/driver"
	"errors"
	"net/url"

	"modernc.org/sqlite"
)

// sqliteDriver returns SQLite in pure Go, and adds its spelling of the options that it would ignore.
func sqliteDriver(options url.Values) driver.Driver {
	for _, option := range pragmaOptions {
		if value := options.Get(option.key(options)); value != "" {
			options.Add("_pragma", option.name+"("+value+")")
		}
	}
	return &sqlite.Driver{}
}

// isLocked reports that another connection holds the database or one of its tables.
func isLocked(err error) bool {
	const busy, locked = 5, 6 // SQLite's primary result codes, which are the low byte of the driver's
	refusal, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return false
	}
	primary := refusal.Code() & 0xff
	return primary == busy || primary == locked
}
