//go:build buckler_nomysql

package connect

import (
	"database/sql"
	"errors"

	"gorm.io/gorm"
)

func openMySQL(serverDSN) (*sql.DB, gorm.Dialector, error) {
	return nil, nil, errors.New("database.driver is mysql, but this program was built with the tag buckler_nomysql: " +
		"build it without that tag, or use another database")
}
