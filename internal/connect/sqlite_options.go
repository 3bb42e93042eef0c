//go:build !buckler_nosqlite

package connect

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"regexp"
	"strconv"
)

// A SQLite DSN takes the options of mattn's driver, whichever driver the program has.

// sqliteOption is an option's name without its underscore, and a short name that wins over it.
type sqliteOption struct{ name, alias string }

func (o sqliteOption) key(options url.Values) string {
	if o.alias != "" && options.Has("_"+o.alias) {
		return "_" + o.alias
	}
	return "_" + o.name
}

const onOrOff = "0|1|no|yes|false|true|off|on"

// pragmaOptions set the pragma of their name, and only mattn's driver reads them.
var pragmaOptions = []struct {
	sqliteOption
	values string // a pattern
}{
	{sqliteOption{"cache_size", ""}, "[+-]?[0-9]+"},
	{sqliteOption{"case_sensitive_like", "cslike"}, onOrOff},
	{sqliteOption{"defer_foreign_keys", "defer_fk"}, onOrOff},
	{sqliteOption{"ignore_check_constraints", ""}, onOrOff},
	{sqliteOption{"locking_mode", "locking"}, "normal|exclusive"},
	{sqliteOption{"recursive_triggers", "rt"}, onOrOff},
	{sqliteOption{"secure_delete", ""}, onOrOff + "|fast"},
	{sqliteOption{"writable_schema", ""}, onOrOff},
}

// moderncOptions are those that only modernc's driver reads. Some would change how dates are read.
var moderncOptions = []string{
	"_defensive", "_dqs", "_error_rc", "_inttotime", "_pragma", "_texttotime",
	"_time_format", "_time_integer_format", "_timezone",
}

// sqliteOptions returns the options of a DSN's query that mean the same to both drivers, with buckler's defaults.
func sqliteOptions(query string, log *slog.Logger) (url.Values, error) {
	options, err := url.ParseQuery(query)
	if err != nil {
		return nil, errors.New("the options after ? in database.dsn do not parse")
	}
	for _, key := range moderncOptions {
		if options.Has(key) {
			log.Warn("buckler: the option " + key + " in database.dsn is ignored: " +
				"write the options of mattn/go-sqlite3, such as _busy_timeout=5000")
			options.Del(key)
		}
	}
	for _, option := range pragmaOptions {
		key := option.key(options)
		value := options.Get(key)
		if value != "" && !regexp.MustCompile("^(?i:"+option.values+")$").MatchString(value) {
			return nil, fmt.Errorf("the option %s in database.dsn must match %s", key, option.values)
		}
	}
	// The drivers' own defaults differ, also for an empty value.
	setDefault := func(option sqliteOption, value string) {
		if key := option.key(options); options.Get(key) == "" {
			options.Set(key, value)
		}
	}
	setDefault(sqliteOption{"busy_timeout", "timeout"}, strconv.FormatInt(busyTimeout.Milliseconds(), 10))
	setDefault(sqliteOption{"synchronous", "sync"}, "FULL") // less lets a power cut undo a revocation
	return options, nil
}
