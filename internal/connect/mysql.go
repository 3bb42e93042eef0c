//go:build !buckler_nomysql

package connect

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/go-sql-driver/mysql"
	gormmysql "gorm.io/driver/mysql"
	"gorm.io/gorm"
)

// mysqlIOTimeout bounds a call whose context has no deadline.
const mysqlIOTimeout = 30 * time.Second

func openMySQL(dsn serverDSN) (*sql.DB, gorm.Dialector, error) {
	// The driver's errors are dropped, since they can quote the password.
	errDSN := errors.New("database.dsn does not parse: write user:password@tcp(host:3306)/database")
	cfg, err := mysql.ParseDSN(dsn.text)
	if err != nil || cfg.DBName == "" || !slices.Contains([]string{"tcp", "tcp4", "tcp6", "unix"}, cfg.Net) {
		return nil, nil, errDSN
	}
	if cfg.ReadTimeout == 0 {
		cfg.ReadTimeout = mysqlIOTimeout
	}
	if cfg.WriteTimeout == 0 {
		cfg.WriteTimeout = mysqlIOTimeout
	}
	// The store leaves a demoted server, and has to see its error for that.
	cfg.RejectReadOnly = false
	// Each fault that the driver logs is also returned.
	cfg.Logger = slog.NewLogLogger(dsn.log.Handler(), slog.LevelDebug)
	build := func(password string) (driver.Connector, error) {
		own := cfg.Clone()
		own.Passwd = password
		return mysql.NewConnector(own)
	}
	connector, err := dsn.connector(login{cfg.User, cfg.Passwd}, mysqlLogin, build)
	if err != nil {
		return nil, nil, errDSN
	}
	pool := openServer(committingConnector{connector})
	return pool, gormmysql.New(gormmysql.Config{Conn: pool, SkipInitializeWithVersion: true}), nil
}

func mysqlLogin(dsn string) (login, error) {
	cfg, err := mysql.ParseDSN(dsn)
	if err != nil {
		return login{}, err
	}
	return login{cfg.User, cfg.Passwd}, nil
}

// committingConnector makes connections on which a statement outside a transaction commits,
// whatever the server's settings, its init_connect or the DSN say.
type committingConnector struct{ driver.Connector }

func (c committingConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	if err := makeCommit(ctx, conn); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func makeCommit(ctx context.Context, conn driver.Conn) error {
	exec := conn.(driver.ExecerContext).ExecContext
	if _, err := exec(ctx, "SET autocommit = 1", nil); err != nil {
		return err
	}
	// Under CHAIN each COMMIT opens a transaction that nobody ends. It is set only where
	// needed, since a proxy ties a client to one server over a variable that it does not know.
	const query = "SELECT 1 FROM DUAL WHERE @@completion_type IN ('CHAIN', 'RELEASE')"
	rows, err := conn.(driver.QueryerContext).QueryContext(ctx, query, nil)
	if _, unknown := errors.AsType[*mysql.MySQLError](err); unknown {
		return nil
	}
	if err != nil {
		return err
	}
	chained := rows.Next(make([]driver.Value, 1)) == nil
	if err := rows.Close(); err != nil || !chained {
		return err
	}
	_, err = exec(ctx, "SET completion_type = 'NO_CHAIN'", nil)
	return err
}
