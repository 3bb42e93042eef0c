// Package connect connects to the database that the settings name. It alone imports the drivers,
// each in files of its own that a build tag leaves out.
package connect

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/origin"
)

const (
	// maxConnections is the size of one process's pool.
	maxConnections = 16
	// connectTimeout bounds the making of each connection.
	connectTimeout = 10 * time.Second
	// maxLifetime moves a server's connections to where its name leads, also in a process that never writes.
	maxLifetime = 5 * time.Minute
)

// Open returns the database and the function that closes it. A missing SQLite file is an error unless create is set.
// Unless reread is nil, each new connection to a server takes its password from it.
func Open(
	ctx context.Context, cfg config.Database, reread origin.Reread, create bool, log *slog.Logger,
) (*gorm.DB, func() error, error) {
	var pool *sql.DB
	var dialect gorm.Dialector
	var err error
	switch cfg.Driver {
	case "postgres":
		pool, dialect, err = openPostgres(serverDSN{string(cfg.DSN), reread, log})
	case "mysql":
		pool, dialect, err = openMySQL(serverDSN{string(cfg.DSN), reread, log})
	default:
		pool, dialect, err = openSQLite(string(cfg.DSN), create, log)
	}
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	var db *gorm.DB
	err = pool.PingContext(ctx)
	if err == nil {
		db, err = gorm.Open(dialect, &gorm.Config{Logger: logger.Discard, DisableAutomaticPing: true})
	}
	if err != nil {
		remedy := "check database.dsn"
		if isLocked(err) {
			remedy = "another program is writing to it, so try again"
		}
		err = fmt.Errorf("cannot open the %s database; %s: %w", cfg.Driver, remedy, err)
		return nil, nil, errors.Join(err, pool.Close())
	}
	return db, pool.Close, nil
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

// openServer returns the pool for a database server.
func openServer(connector driver.Connector) *sql.DB {
	pool := sized(sql.OpenDB(boundedConnector{connector}))
	pool.SetConnMaxLifetime(maxLifetime)
	return pool
}
