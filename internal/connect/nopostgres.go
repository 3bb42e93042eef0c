//go:build buckler_nopostgres

package connect

import (
	"database/sql"
	"errors"

	"gorm.io/gorm"
)

func openPostgres(serverDSN) (*sql.DB, gorm.Dialector, error) {
	return nil, nil, errors.New("database.driver is postgres, but this program was built with the tag buckler_nopostgres: " +
		"build it without that tag, or use another database")
}
