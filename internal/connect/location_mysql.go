//go:build !buckler_nomysql

package connect

import "github.com/go-sql-driver/mysql"

func init() { locators["mysql"] = locateMySQL }

func locateMySQL(dsn string) Location {
	cfg, err := mysql.ParseDSN(dsn)
	if err != nil {
		return Location{driver: "mysql"}
	}
	return Location{driver: "mysql", hosts: []string{cfg.Addr}, name: cfg.DBName}
}
