//go:build !buckler_nopostgres

package connect

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"
)

var (
	errPooled = errors.New("the connection goes through a pooler")
	// anyServer matches the one value of this option that pgx does not tell from its absence.
	anyServer = regexp.MustCompile(`target_session_attrs\s*=\s*'?any\b`)
)

func openPostgres(dsn serverDSN) (*sql.DB, gorm.Dialector, error) {
	cfg, err := pgx.ParseConfig(dsn.text)
	if err != nil { // dropped, since it can quote the password
		return nil, nil, errors.New("database.dsn does not parse: " +
			"write postgres://user:password@host:5432/database, with the password percent-encoded")
	}
	build := func(password string) (driver.Connector, error) {
		own := cfg.Copy()
		own.Password = password
		return &postgresConnector{
			cfg:          own,
			modeGiven:    strings.Contains(dsn.text, "default_query_exec_mode"),
			takesStandby: anyServer.MatchString(dsn.text),
		}, nil
	}
	connector, err := dsn.connector(login{cfg.User, cfg.Password}, postgresLogin, build)
	if err != nil {
		return nil, nil, err
	}
	pool := openServer(connector)
	return pool, postgres.New(postgres.Config{Conn: pool}), nil
}

func postgresLogin(dsn string) (login, error) {
	cfg, err := pgconn.ParseConfig(dsn)
	if err != nil {
		return login{}, err
	}
	return login{cfg.User, cfg.Password}, nil
}

// postgresConnector keeps prepared statements on a direct connection, and none behind a pooler
// such as PgBouncer, where each transaction may run in another of the server's sessions.
type postgresConnector struct {
	cfg          *pgx.ConnConfig
	modeGiven    bool // the DSN says how to send statements
	takesStandby bool // the DSN says that any of its hosts will do
	pooled       atomic.Bool
}

func (*postgresConnector) Driver() driver.Driver { return stdlib.GetDefaultDriver() }

func (c *postgresConnector) Connect(ctx context.Context) (driver.Conn, error) {
	cfg := c.cfg.Copy()
	if !c.modeGiven && !c.pooled.Load() {
		conn, err := c.connectChecked(ctx, cfg, checkDirect)
		if !errors.Is(err, errPooled) && !refusesSearchPath(err) {
			return conn, err
		}
		c.pooled.Store(true)
	}
	if !c.modeGiven {
		// Still one round trip, and parameters have the same types as on a direct connection.
		cfg.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	conn, err := c.connectChecked(ctx, cfg, nil)
	if !refusesSearchPath(err) {
		return conn, err
	}
	// A Shield .env with a schema gives a search_path, and most often the one that holds anyway.
	path := cfg.RuntimeParams["search_path"]
	delete(cfg.RuntimeParams, "search_path")
	checkPath := func(ctx context.Context, conn *pgx.Conn) error { return checkSearchPath(ctx, conn, path) }
	return c.connectChecked(ctx, cfg, checkPath)
}

// connectChecked returns a connection that passes check, which may be nil.
func (c *postgresConnector) connectChecked(
	ctx context.Context, cfg *pgx.ConnConfig, check func(context.Context, *pgx.Conn) error,
) (driver.Conn, error) {
	conn, err := c.connectToPrimary(ctx, *cfg)
	if err != nil || check == nil {
		return conn, err
	}
	if err := check(ctx, conn.(*stdlib.Conn).Conn()); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

// connectToPrimary takes, of several hosts, only one that accepts writes, unless the DSN asks
// for another kind. A standby may lag without limit, and would then accept a revoked token.
func (c *postgresConnector) connectToPrimary(ctx context.Context, cfg pgx.ConnConfig) (driver.Conn, error) {
	isAnotherHost := func(other *pgconn.FallbackConfig) bool { return other.Host != cfg.Host || other.Port != cfg.Port }
	if cfg.ValidateConnect != nil || !slices.ContainsFunc(cfg.Fallbacks, isAnotherHost) {
		return stdlib.GetConnector(cfg).Connect(ctx)
	}
	writable := cfg
	writable.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	conn, err := stdlib.GetConnector(writable).Connect(ctx)
	if err == nil {
		return conn, nil
	}
	if c.takesStandby {
		return stdlib.GetConnector(cfg).Connect(ctx)
	}
	return nil, fmt.Errorf("no host takes writes, and a standby may miss a revocation: %w", err)
}

// checkDirect knows a pooler by the process id that it makes up for its client.
func checkDirect(ctx context.Context, conn *pgx.Conn) error {
	var pid int64
	err := conn.QueryRow(ctx, "SELECT pg_backend_pid()", pgx.QueryExecModeExec).Scan(&pid)
	if err == nil && pid != int64(conn.PgConn().PID()) {
		return errPooled
	}
	if _, refused := errors.AsType[*pgconn.PgError](err); refused && !conn.IsClosed() {
		return errPooled // a server that will not say gets the mode that works on both
	}
	return err
}

func refusesSearchPath(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && strings.Contains(refusal.Message, "unsupported startup parameter: search_path")
}

// checkSearchPath refuses a session that would find or create tables in other schemas than path names.
func checkSearchPath(ctx context.Context, conn *pgx.Conn, path string) error {
	tx, err := conn.Begin(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(ctx) }()
	const schemas = "SELECT current_schemas(false)::text"
	var has, wanted string
	if err := tx.QueryRow(ctx, schemas).Scan(&has); err != nil {
		return err
	}
	if _, err := tx.Exec(ctx, "SELECT set_config('search_path', $1, true)", path); err != nil {
		return err
	}
	if err := tx.QueryRow(ctx, schemas).Scan(&wanted); err != nil {
		return err
	}
	if has != wanted {
		return fmt.Errorf("the pooler does not pass on search_path, and its sessions search %s, not %s: "+
			"run ALTER ROLE ... SET search_path for the database user, and have the pooler reconnect", has, wanted)
	}
	return nil
}
