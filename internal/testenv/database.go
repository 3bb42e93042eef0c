package testenv

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib" // registers "pgx"
	gormmysql "gorm.io/driver/mysql"
	"gorm.io/driver/postgres"
	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
)

// DB is a database that belongs to one test.
type DB struct {
	Driver string // "sqlite", "postgres" or "mysql"
	DSN    string
	SQL    *sql.DB // the test's own connection
	// Restart stops a server of the test's own, lets meanwhile work on its folder and starts it. For others it is nil.
	Restart func(meanwhile func(data string))
	t       testing.TB
}

// EachDriver runs test once for each kind of database.
func EachDriver(t *testing.T, test func(t *testing.T, driver string)) {
	t.Helper()
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) { test(t, driver) })
	}
}

// NewDB returns an empty database that is dropped when the test ends.
func NewDB(t testing.TB, driver string) *DB {
	t.Helper()
	name := newName()
	db := &DB{Driver: driver, t: t}
	switch driver {
	case "postgres":
		base := postgresURL()
		create(t, "pgx", base, "CREATE SCHEMA "+name, "DROP SCHEMA "+name+" CASCADE")
		u, err := url.Parse(base)
		Must(t, err)
		query := u.Query()
		query.Set("search_path", name)
		u.RawQuery = query.Encode()
		db.DSN = u.String()
		db.SQL = connect(t, "pgx", db.DSN)
	case "mysql":
		base := cmp.Or(os.Getenv("BUCKLER_TEST_MYSQL"), "root@tcp(127.0.0.1:3306)/")
		create(t, "mysql", base, "CREATE DATABASE "+name, "DROP DATABASE "+name)
		cfg, err := mysql.ParseDSN(base)
		Must(t, err)
		cfg.DBName = name
		db.DSN = cfg.FormatDSN()
		cfg.MultiStatements = true
		db.SQL = connect(t, "mysql", cfg.FormatDSN())
	default:
		db.DSN = filepath.Join(t.TempDir(), "test.db")
		db.SQL = connect(t, sqliteDriver, db.DSN+sqliteOptions)
	}
	return db
}

// sqliteOptions has a test's own connection wait for a lock, also on a loaded machine.
const sqliteOptions = "?_busy_timeout=20000"

// Dialect is what an application would pass to gorm.Open for this database, with or without cgo.
func (db *DB) Dialect() gorm.Dialector {
	switch db.Driver {
	case "postgres":
		return postgres.Open(db.DSN)
	case "mysql":
		return gormmysql.Open(db.DSN)
	}
	return sqlite.New(sqlite.Config{DriverName: sqliteDriver, DSN: db.DSN + sqliteOptions})
}

func connect(t testing.TB, driver, dsn string) *sql.DB {
	t.Helper()
	db, err := sql.Open(driver, dsn)
	Must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func create(t testing.TB, driver, dsn, create, drop string) {
	t.Helper()
	Slow(t)
	admin := connect(t, driver, dsn)
	if _, err := admin.Exec(create); err != nil {
		Absent(t, "a "+driver+" server", err)
	}
	t.Cleanup(func() {
		if _, err := admin.Exec(drop); err != nil {
			t.Error(err)
		}
	})
}

// NewShieldDB returns a copy of a database that PHP Shield wrote.
func NewShieldDB(t testing.TB, driver string) *DB {
	t.Helper()
	db := NewDB(t, driver)
	dump, err := os.ReadFile(Path("shield/" + driver + ".sql"))
	Must(t, err)
	db.Exec(string(dump))
	return db
}

// Exec runs a statement.
func (db *DB) Exec(statement string) {
	db.t.Helper()
	_, err := db.SQL.Exec(statement)
	Must(db.t, err)
}

// Rows returns a query's rows, with "|" between columns and dates as stored.
func (db *DB) Rows(query string) []string {
	db.t.Helper()
	rows, err := db.SQL.Query(query)
	Must(db.t, err)
	defer func() { _ = rows.Close() }()
	columns, err := rows.Columns()
	Must(db.t, err)
	var out []string
	for rows.Next() {
		cells := make([]any, len(columns))
		for i := range cells {
			cells[i] = new(any)
		}
		Must(db.t, rows.Scan(cells...))
		texts := make([]string, len(cells))
		for i, cell := range cells {
			texts[i] = cellText(*cell.(*any))
		}
		out = append(out, strings.Join(texts, "|"))
	}
	Must(db.t, rows.Err())
	return out
}

func cellText(value any) string {
	if date, ok := value.(interface{ Format(string) string }); ok {
		return date.Format("2006-01-02 15:04:05")
	}
	text := sql.NullString{}
	if err := text.Scan(value); err != nil || !text.Valid {
		return "NULL"
	}
	return text.String
}

// Text returns a query's rows as one text, a line each.
func (db *DB) Text(query string) string {
	db.t.Helper()
	return strings.Join(db.Rows(query), "\n")
}

// Proxied returns a DSN that reaches a PostgreSQL or MySQL database through a new proxy.
func (db *DB) Proxied() (dsn string, proxy *Proxy) {
	db.t.Helper()
	if db.Driver == "mysql" {
		cfg, err := mysql.ParseDSN(db.DSN)
		Must(db.t, err)
		proxy = NewProxy(db.t, cfg.Addr)
		cfg.Addr = proxy.Addr
		return cfg.FormatDSN(), proxy
	}
	u, err := url.Parse(db.DSN)
	Must(db.t, err)
	proxy = NewProxy(db.t, u.Host)
	u.Host = proxy.Addr
	return u.String(), proxy
}

// ShieldToken is a token of a Shield fixture, with its secret in clear.
type ShieldToken struct {
	ID     int64
	Name   string
	UserID string `json:"user_id"`
	Key    string
	Secret string
	Scopes []string
}

// ShieldTokens returns the tokens of a driver's Shield fixture by name.
func ShieldTokens(t testing.TB, driver string) map[string]ShieldToken {
	t.Helper()
	var file struct{ Tokens []ShieldToken }
	ReadJSON(t, "shield/"+driver+".tokens.json", &file)
	byName := map[string]ShieldToken{}
	for _, token := range file.Tokens {
		byName[token.Name] = token
	}
	return byName
}

// ReadJSON decodes a file of the testdata folder.
func ReadJSON(t testing.TB, name string, into any) {
	t.Helper()
	data, err := os.ReadFile(Path(name))
	Must(t, err)
	Must(t, json.Unmarshal(data, into))
}

// Schema describes the tables and indexes, to show that they stay as they are.
func (db *DB) Schema() string {
	switch db.Driver {
	case "postgres":
		return db.Text(`SELECT table_name, column_name, data_type FROM information_schema.columns WHERE table_schema = current_schema() ORDER BY 1, 2`) +
			db.Text(`SELECT indexdef FROM pg_indexes WHERE schemaname = current_schema() ORDER BY 1`)
	case "mysql":
		return db.Text(`SELECT table_name, column_name, column_type FROM information_schema.columns WHERE table_schema = DATABASE() ORDER BY 1, 2`) +
			db.Text(`SELECT table_name, index_name, column_name FROM information_schema.statistics WHERE table_schema = DATABASE() ORDER BY 1, 2, 3`)
	}
	return db.Text("SELECT sql FROM sqlite_master ORDER BY name") + db.Text("PRAGMA journal_mode")
}
