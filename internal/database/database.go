// Package database connects to the database that the settings name. It alone imports the drivers.
package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"log/slog"
	"time"

	mysqldriver "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"gorm.io/driver/mysql"
	"gorm.io/driver/postgres"
	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/buckler-auth/buckler/config"
)

const (
	// maxConnections is the size of one process's pool.
	maxConnections = 16
	// connectTimeout bounds the making of each connection.
	connectTimeout = 10 * time.Second
	// mysqlIOTimeout bounds a call whose context has no deadline.
	mysqlIOTimeout = 30 * time.Second
)

// Open returns the database and the function that closes it. A missing SQLite file is an error unless create is set.
func Open(ctx context.Context, cfg config.Database, create bool, log *slog.Logger) (*gorm.DB, func() error, error) {
	var pool *sql.DB
	var dialect gorm.Dialector
	var err error
	switch cfg.Driver {
	case "postgres":
		pool, err = openPostgres(string(cfg.DSN))
		dialect = postgres.New(postgres.Config{Conn: pool})
	case "mysql":
		pool, err = openMySQL(string(cfg.DSN), log)
		dialect = mysql.New(mysql.Config{Conn: pool, SkipInitializeWithVersion: true})
	default:
		pool, err = openSQLite(string(cfg.DSN), create)
		dialect = sqlite.New(sqlite.Config{Conn: pool})
	}
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	var db *gorm.DB
	if err = pool.PingContext(ctx); err == nil {
		db, err = gorm.Open(dialect, &gorm.Config{Logger: logger.Discard, DisableAutomaticPing: true})
	}
	if err != nil {
		remedy := "check database.dsn"
		if isLocked(err) {
			remedy = "another program is writing to it, so try again"
		}
		return nil, nil, errors.Join(fmt.Errorf("cannot open the %s database; %s: %w", cfg.Driver, remedy, err), pool.Close())
	}
	return db, pool.Close, nil
}

// The drivers' errors for a DSN are dropped, since they can quote its password.

func openPostgres(dsn string) (*sql.DB, error) {
	cfg, err := pgx.ParseConfig(dsn)
	if err != nil {
		return nil, errors.New("database.dsn does not parse: write postgres://user:password@host:5432/database, with the password percent-encoded")
	}
	return sized(sql.OpenDB(boundedConnector{stdlib.GetConnector(*cfg)})), nil
}

func openMySQL(dsn string, log *slog.Logger) (*sql.DB, error) {
	errDSN := errors.New("database.dsn does not parse: write user:password@tcp(host:3306)/database")
	cfg, err := mysqldriver.ParseDSN(dsn)
	if err != nil || cfg.DBName == "" || (cfg.Net != "tcp" && cfg.Net != "tcp4" && cfg.Net != "tcp6" && cfg.Net != "unix") {
		return nil, errDSN
	}
	if cfg.ReadTimeout == 0 {
		cfg.ReadTimeout = mysqlIOTimeout
	}
	if cfg.WriteTimeout == 0 {
		cfg.WriteTimeout = mysqlIOTimeout
	}
	cfg.Logger = slog.NewLogLogger(log.Handler(), slog.LevelDebug) // each fault is also returned
	connector, err := mysqldriver.NewConnector(cfg)
	if err != nil {
		return nil, errDSN
	}
	return sized(sql.OpenDB(boundedConnector{connector})), nil
}

// boundedConnector gives up on a silent server. For callers who wait, database/sql makes connections
// one at a time and with no deadline, so one that hung would keep the pool empty after an outage.
type boundedConnector struct{ driver.Connector }

func (c boundedConnector) Connect(ctx context.Context) (driver.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	return c.Connector.Connect(ctx)
}

func sized(pool *sql.DB) *sql.DB {
	pool.SetMaxOpenConns(maxConnections)
	pool.SetMaxIdleConns(maxConnections)
	pool.SetConnMaxIdleTime(3 * time.Minute) // before a firewall or the server drops it
	return pool
}
