package connect

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/buckler-auth/buckler/internal/origin"
)

var (
	errRereadDSN = errors.New("the DSN's file does not parse")
	errOtherUser = errors.New("the DSN's file names another user, which takes a restart")
)

// serverDSN is the DSN of a database server.
type serverDSN struct {
	text   string
	reread origin.Reread // nil unless a file gave it
	log    *slog.Logger
}

// login is the part of a DSN that is read again.
type login struct{ user, password string }

// withPassword is a connector to the server of the first DSN, and the password that it sends.
type withPassword struct {
	driver.Connector
	password string
}

// passwordConnector gives each new connection the password that the DSN's file has now. If that
// fails it tries the last one that worked, so the file may change before the server does.
type passwordConnector struct {
	dsn     serverDSN
	user    string
	parse   func(dsn string) (login, error)
	build   func(password string) (driver.Connector, error)
	working atomic.Pointer[withPassword]
	warned  atomic.Bool
}

// connector returns what build makes for the first password, or one that follows the DSN's file.
func (d serverDSN) connector(
	first login, parse func(dsn string) (login, error), build func(password string) (driver.Connector, error),
) (driver.Connector, error) {
	connector, err := build(first.password)
	if err != nil || d.reread == nil {
		return connector, err
	}
	c := &passwordConnector{dsn: d, user: first.user, parse: parse, build: build}
	c.working.Store(&withPassword{connector, first.password})
	return c, nil
}

func (c *passwordConnector) Driver() driver.Driver { return c.working.Load().Driver() }

func (c *passwordConnector) Connect(ctx context.Context) (driver.Conn, error) {
	working := c.working.Load()
	password, err := c.passwordNow()
	if err == nil && password == working.password {
		c.warned.Store(false)
		return working.Connect(ctx)
	}
	if err == nil {
		var conn driver.Conn
		conn, err = c.adopt(ctx, password)
		if err == nil {
			return conn, nil
		}
	}
	conn, lastErr := working.Connect(ctx)
	if lastErr != nil {
		return nil, fmt.Errorf("%w; with the last password that worked: %w", err, lastErr)
	}
	if !c.warned.Swap(true) {
		c.dsn.log.WarnContext(ctx, "buckler: the database's last password stays in use", "error", err)
	}
	return conn, nil
}

func (c *passwordConnector) passwordNow() (string, error) {
	text, err := c.dsn.reread(c.dsn.text)
	if err != nil {
		return "", err
	}
	now, err := c.parse(text)
	if err != nil {
		return "", errRereadDSN // The driver's error can quote the password.
	}
	if now.user != c.user {
		return "", errOtherUser
	}
	return now.password, nil
}

// adopt connects with a new password, and keeps it if it works.
func (c *passwordConnector) adopt(ctx context.Context, password string) (driver.Conn, error) {
	connector, err := c.build(password)
	if err != nil {
		return nil, err
	}
	conn, err := connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	c.working.Store(&withPassword{connector, password})
	c.warned.Store(false)
	return conn, nil
}
