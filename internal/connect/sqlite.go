//go:build !buckler_nosqlite

package connect

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/url"
	"os"
	"strings"

	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
)

func openSQLite(dsn string, create bool, log *slog.Logger) (*sql.DB, gorm.Dialector, error) {
	name, query, _ := strings.Cut(dsn, "?")
	options, err := sqliteOptions(query, log)
	if err != nil {
		return nil, nil, err
	}
	path := sqlitePath(name)
	// Both drivers keep the options from SQLite unless the name is a URI.
	memoryURI := strings.HasPrefix(name, "file:") && options.Get("mode") == "memory"
	inMemory := path == ":memory:" || memoryURI
	if !inMemory {
		if err := prepareFile(path, create); err != nil {
			return nil, nil, err
		}
	}
	engine := sqliteDriver(options)
	pool := sql.OpenDB(sqliteConnector{engine, name + "?" + options.Encode()})
	if inMemory {
		pool.SetMaxOpenConns(1) // each connection would have a database of its own
	} else {
		sized(pool)
	}
	return pool, sqlite.New(sqlite.Config{Conn: pool}), nil
}

// sqliteConnector has a driver of its own. It takes no name in database/sql, where an application may
// want the same one, and gets none of the functions and hooks that an application gives its driver.
type sqliteConnector struct {
	driver driver.Driver
	dsn    string
}

func (c sqliteConnector) Connect(context.Context) (driver.Conn, error) { return c.driver.Open(c.dsn) }

func (c sqliteConnector) Driver() driver.Driver { return c.driver }

func sqlitePath(name string) string {
	path, isURI := strings.CutPrefix(name, "file:")
	if !isURI {
		return name
	}
	if u, err := url.Parse(name); err == nil && u.Opaque == "" {
		return u.Path
	}
	if plain, err := url.PathUnescape(path); err == nil {
		return plain
	}
	return path
}

// prepareFile creates the file itself, since SQLite would let everyone read it.
func prepareFile(path string, create bool) error {
	_, err := os.Stat(path)
	switch {
	case !errors.Is(err, fs.ErrNotExist):
		return err
	case !create:
		return missingFileError(path)
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	switch {
	case errors.Is(err, fs.ErrExist):
		return nil // another process was quicker
	case err != nil:
		return fmt.Errorf("cannot create the SQLite database; check database.dsn: %w", err)
	}
	return file.Close()
}

// missingFileError is a path, and matches fs.ErrNotExist.
type missingFileError string

func (path missingFileError) Error() string {
	return "there is no SQLite database at " + string(path) + ": check the path in the settings; " +
		"`buckler migrate` makes a new one, but not for a Shield .env"
}

func (missingFileError) Unwrap() error { return fs.ErrNotExist }
