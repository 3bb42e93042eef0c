package config

import (
	"errors"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/buckler-auth/buckler/internal/placeholder"
)

// sqliteFromURL reads what follows "sqlite:". After three slashes, some
// libraries start at the root and others at the working directory; the path is
// returned with its slash, for settleSlashes to decide.
func sqliteFromURL(rest string) (string, error) {
	rest = strings.TrimPrefix(rest, "//")
	name, _, _ := strings.Cut(rest, "?")
	path, err := url.PathUnescape(name)
	switch {
	case err != nil || strings.Contains(path, "?"):
		return "", errors.New("has a % or ? in its path that a sqlite: URL cannot hold: write the path alone, " +
			"or as file:path")
	case strings.TrimPrefix(path, "/") == sqliteMemory:
		path = sqliteMemory
	case strings.HasPrefix(path, "//"):
		path = path[1:]
	}
	return path + rest[len(name):], nil
}

// settleSlashes decides whether the path of sqlite:///path starts at the root or at dir:
// by where the file is, or else by where its directory is. A bare name lies in dir.
func settleSlashes(dsn, dir string) (string, error) {
	path, _, _ := strings.Cut(dsn, "?")
	near := filepath.Join(dir, path)
	atRoot, inDir := exists(path), exists(near)
	if !atRoot && !inDir && filepath.Dir(path) != filepath.Dir("/") {
		atRoot, inDir = exists(filepath.Dir(path)), exists(filepath.Dir(near))
	}
	switch {
	case atRoot && inDir && near != filepath.Clean(path):
		return "", errors.New("could start at the root or beside the settings, " +
			"since libraries disagree on sqlite:///: write the path alone")
	case atRoot:
		return dsn, nil
	}
	return dsn[1:], nil
}

// stat keeps from the system a path that may be a server's DSN, with its password.
func stat(path string) (fs.FileInfo, error) {
	if strings.ContainsAny(path, "@=") && placeholder.Absent(path, "") {
		return nil, fs.ErrNotExist
	}
	return os.Stat(path)
}

func exists(path string) bool {
	_, err := stat(path)
	return err == nil
}

func isDatabaseFile(dsn string) bool {
	info, err := stat(sqlitePath(dsn))
	return err == nil && info.Mode().IsRegular()
}

func sqlitePath(dsn string) string {
	name, _, _ := strings.Cut(dsn, "?")
	path, isURI := strings.CutPrefix(name, "file:")
	if plain, err := url.PathUnescape(path); isURI && err == nil {
		return plain
	}
	return path
}

// checkSQLiteDSN keeps SQLite from making a file of an odd name, which might hold a password.
func checkSQLiteDSN(text string) error {
	driver, dsn, err := readDSN(text)
	path := sqlitePath(text)
	switch {
	case path == "":
		return errors.New("must name the SQLite file, as in buckler.db")
	case path == sqliteMemory || isDatabaseFile(text):
		return nil
	case driver != "" && driver != driverSQLite:
		return errOtherDriver(driver, driverSQLite)
	case hasUnfilled(missingPart(path)):
		return errUnfilled
	case err != nil || dsn != text || strings.ContainsAny(path, "\r\n\x00") || strings.Trim(path, `"'`) != path:
		return errors.New("must be the SQLite file's path alone, with no sqlite: before it and no quotes, " +
			"spaces or line ends around it")
	case driver == "" && !filepath.IsAbs(path) && foreignForm.MatchString(text):
		return errDSNForm
	}
	return nil
}
