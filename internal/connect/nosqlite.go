//go:build buckler_nosqlite

package connect

import (
	"database/sql"
	"errors"
	"log/slog"

	"gorm.io/gorm"
)

func openSQLite(string, bool, *slog.Logger) (*sql.DB, gorm.Dialector, error) {
	return nil, nil, errors.New("database.driver is sqlite, but this program was built " +
		"with the tag buckler_nosqlite: build it without that tag, or use another database")
}

func isLocked(error) bool { return false }
