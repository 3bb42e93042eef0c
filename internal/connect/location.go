package connect

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/config"
)

// Location says where a database is. It holds no user and no password.
type Location struct {
	driver string
	hosts  []string // each with its port, or a socket's path; none if they are not known
	name   string   // the database's, or a SQLite file's path; empty if it is not known
	schema string   // the first of a PostgreSQL DSN's search_path
}

// locators read the DSNs of the servers whose drivers are built in.
var locators = map[string]func(dsn string) Location{}

// Locate returns where the settings point. It connects to nothing.
func Locate(cfg config.Database) Location {
	if locate := locators[cfg.Driver]; locate != nil {
		return locate(string(cfg.DSN))
	}
	if cfg.Driver != "sqlite" {
		return Location{driver: cfg.Driver}
	}
	name, _, _ := strings.Cut(string(cfg.DSN), "?")
	path, isURI := strings.CutPrefix(name, "file:")
	if plain, err := url.PathUnescape(path); isURI && err == nil {
		path = plain
	}
	return Location{driver: "sqlite", name: filepath.Clean(path)}
}

// LocateOpen returns where a database is that the application opened, as far as that can be told.
func LocateOpen(ctx context.Context, db *gorm.DB) Location {
	driver := db.Name()
	if dsn := dialectDSN(db.Dialector); dsn != "" && locators[driver] != nil {
		return locators[driver](dsn)
	}
	query := map[string]string{
		"sqlite":   "SELECT COALESCE(NULLIF(file, ''), ':memory:') FROM pragma_database_list WHERE name = 'main'",
		"postgres": "SELECT current_database()",
		"mysql":    "SELECT DATABASE()",
	}[driver]
	at := Location{driver: driver}
	// The pool is asked directly, to keep out of the application's callbacks and its cache of statements.
	if pool, err := db.DB(); err == nil {
		_ = pool.QueryRowContext(ctx, query).Scan(&at.name) // a name that stays unknown differs from none
	}
	return at
}

// dialectDSN returns "" where gorm was given a pool. Reflection serves each dialect without importing it.
func dialectDSN(dialect gorm.Dialector) string {
	value := reflect.Indirect(reflect.ValueOf(dialect))
	if value.Kind() != reflect.Struct {
		return ""
	}
	field, found := value.Type().FieldByName("DSN")
	if !found || field.Type.Kind() != reflect.String {
		return ""
	}
	dsn, err := value.FieldByIndexErr(field.Index)
	if err != nil {
		return ""
	}
	return dsn.String()
}

// String returns the file, or the host and the name.
func (l Location) String() string {
	text := cmp.Or(l.name, "a "+l.driver+" database")
	if len(l.hosts) > 0 {
		text = strings.Join(l.hosts, ",") + "/" + l.name
	}
	if l.schema != "" {
		text += "?search_path=" + l.schema
	}
	return text
}

// Differs reports whether what is known of two locations tells them apart.
func (l Location) Differs(other Location) bool {
	switch {
	case l.driver != other.driver:
		return true
	case l.name == "" || other.name == "":
		return false
	case l.driver == "sqlite":
		return !sameFile(l.name, other.name)
	case l.name != other.name:
		return true
	case len(l.hosts) == 0 || len(other.hosts) == 0:
		return false
	case cmp.Or(l.schema, "public") != cmp.Or(other.schema, "public"):
		return true
	}
	return !slices.ContainsFunc(l.hosts, func(a string) bool {
		return slices.ContainsFunc(other.hosts, func(b string) bool { return sameServer(a, b) })
	})
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	if errA != nil || errB != nil {
		return a == b
	}
	return os.SameFile(first, second)
}

// sameServer takes this machine's names for one, and a socket for any of its ports.
func sameServer(a, b string) bool {
	hostA, portA := splitServer(a)
	hostB, portB := splitServer(b)
	samePort := portA == portB || portA == "" || portB == ""
	return samePort && strings.EqualFold(hostA, hostB)
}

func splitServer(server string) (host, port string) {
	host, port, err := net.SplitHostPort(server)
	if err != nil {
		return "localhost", ""
	}
	if address, err := netip.ParseAddr(host); err == nil && address.IsLoopback() {
		host = "localhost"
	}
	return host, port
}
