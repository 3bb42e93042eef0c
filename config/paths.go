package config

import (
	"errors"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/placeholder"
)

const sqliteMemory = ":memory:"

var errUnfilled = errors.New("holds a placeholder, such as ${NAME} or ~, that nothing filled in: " +
	"write the value itself, or set this setting's BUCKLER_ variable")

// resolvePaths makes the settings' paths absolute, starting at dir.
func (c *Config) resolvePaths(dir string) {
	if c.Database.Driver == driverSQLite {
		c.Database.DSN = crypto.Secret(resolveSQLite(dir, string(c.Database.DSN)))
	}
	if c.Mail.Outbox != "" {
		c.Mail.Outbox = resolve(dir, c.Mail.Outbox)
	}
}

func resolve(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// missingPart returns what follows the longest start of path that exists.
func missingPart(path string) string {
	path = filepath.ToSlash(path)
	for end := len(path); end > 0; end = strings.LastIndex(path[:end], "/") {
		if exists(path[:end]) {
			return strings.TrimLeft(path[end:], "/")
		}
	}
	return path
}

// hasUnfilled reports whether a path, or a name in it, is a variable that nothing replaced.
func hasUnfilled(path string) bool {
	return placeholder.Unfilled(path) || slices.ContainsFunc(strings.Split(filepath.ToSlash(path), "/"), isUnfilledName)
}

func isUnfilledName(name string) bool {
	if name == "~" {
		return true
	}
	if !strings.ContainsAny(name, "$%") {
		return false // __name__, {name} and the like are also how people name directories.
	}
	return placeholder.Unfilled(name) || placeholder.Unfilled(strings.TrimSuffix(name, filepath.Ext(name)))
}

// resolveSQLite keeps the DSN's form and options, and leaves a database in memory alone.
func resolveSQLite(dir, dsn string) string {
	name, query, _ := strings.Cut(dsn, "?")
	options := dsn[len(name):]
	file, isURI := strings.CutPrefix(name, "file:")
	if file == sqliteMemory || filepath.IsAbs(file) {
		return dsn
	}
	if !isURI {
		return sqliteDSN(filepath.Join(dir, file)) + options
	}
	if q, _ := url.ParseQuery(query); q.Get("mode") == "memory" || strings.HasPrefix(file, "/") {
		return dsn
	}
	if plain, err := url.PathUnescape(file); err == nil {
		file = plain
	}
	return fileURI(filepath.Join(dir, file)) + options
}

// sqliteDSN names the file at an absolute path. In the plain form a "?" would start the options.
func sqliteDSN(path string) string {
	if strings.Contains(path, "?") {
		return fileURI(path)
	}
	return path
}

func fileURI(path string) string {
	path = "/" + strings.TrimPrefix(filepath.ToSlash(path), "/") // C:\x is /C:/x
	return "file:" + strings.NewReplacer("%", "%25", "?", "%3F", "#", "%23").Replace(path)
}
