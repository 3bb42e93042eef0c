// Package store keeps buckler's rows in SQLite, PostgreSQL or MySQL, in the
// schema of CodeIgniter Shield.
//
// buckler.Open and buckler.New call this package. An application needs only
// [Migrate], and only if it creates tables in a step of its own.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/model"
)

// The names of gorm's dialects.
const (
	sqlite   = "sqlite"
	postgres = "postgres"
	mysql    = "mysql"
)

// database implements model.Store.
type database struct {
	*opened
	db *gorm.DB
	// borrowed says that db is an application's transaction, which no statement may bypass by the pool.
	borrowed bool
}

// opened is what a database shares with its copies for applications' transactions.
type opened struct {
	witness model.Witness
	pool    *sql.DB
	dialect string
	zone    *time.Location
	shield  bool
	anyCase bool          // the database itself compares addresses in any letter case
	names   config.Tables // with the prefix
	tables  config.Tables // quoted for SQL

	ids        map[string]idColumn // on Shield's schema, by a table's quoted name
	schema     string              // PostgreSQL's, if the prefix names one
	prefix     string              // without the schema
	markActive bool                // a use sets last_active of its owner

	// writer queues this process's writes to SQLite, whose own lock is not fair.
	writer chan struct{}
	// Cache misses run these, so they are prepared and bypass gorm.
	lookups   sync.Map // of a query by its lookupForm
	findOwner query
	// untilJoin is how many more owners are read one by one before lookups read them with the tokens.
	untilJoin atomic.Int64
	demotion  demotion

	usesSeen   atomic.Pointer[time.Time] // when the catalog last showed the columns for uses
	background backgroundRun
}

// Open is called by package buckler. It checks the schema and changes nothing.
func Open(ctx context.Context, db *gorm.DB, cfg *config.Config) (model.Store, error) {
	s, err := newDatabase(db, cfg)
	if err != nil {
		return nil, err
	}
	if err := s.checkAutocommit(ctx); err != nil {
		return nil, err
	}
	ready, err := s.inspect(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if !ready {
		return nil, errors.New("the database lacks buckler's tables: " +
			"check database.dsn and database.table_prefix, or run `buckler migrate`")
	}
	if err := s.prepare(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func newDatabase(db *gorm.DB, cfg *config.Config) (*database, error) {
	db, pool, err := detach(db)
	if err != nil {
		return nil, err
	}
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	zone, err := time.LoadLocation(cfg.Database.Timezone)
	if err != nil {
		return nil, err
	}
	s := &database{db: db}
	s.opened = &opened{pool: pool, dialect: db.Name(), zone: zone, markActive: !cfg.Database.SkipActiveDate}
	s.witness = model.Witness{Now: time.Now, Log: slog.New(slog.DiscardHandler)}
	switch s.dialect {
	case postgres, mysql:
	case sqlite:
		s.writer = make(chan struct{}, 1)
	default:
		return nil, fmt.Errorf("the database is %s: use sqlite, postgres or mysql", s.dialect)
	}
	s.prefix = cfg.Database.TablePrefix
	if schema, prefix, found := strings.Cut(s.prefix, "."); found {
		if s.dialect != postgres {
			return nil, fmt.Errorf("database.table_prefix names the schema %s, which only PostgreSQL has: "+
				"write a prefix without a dot", schema)
		}
		s.schema, s.prefix = schema, prefix
	}
	s.names = mapNames(cfg.Database.Tables, func(name string) string { return s.prefix + name })
	s.tables = mapNames(s.names, s.table)
	return s, nil
}

// quote returns a name as SQL. For a table or a function, use table.
func (s *database) quote(name string) string {
	mark := `"`
	if s.dialect == mysql {
		mark = "`"
	}
	return mark + strings.ReplaceAll(name, mark, mark+mark) + mark
}

// table returns the SQL for a table or a function, whose name has the prefix already.
func (s *database) table(name string) string {
	if s.schema == "" {
		return s.quote(name)
	}
	return s.quote(s.schema) + "." + s.quote(name)
}

// regclass is PostgreSQL's id of the table that a parameter names, or NULL if there is no such table.
func (s *database) regclass(parameter string) string {
	if s.schema == "" {
		return "to_regclass(quote_ident(" + parameter + "))"
	}
	return "to_regclass(" + postgresText(s.quote(s.schema)+".") + " || quote_ident(" + parameter + "))"
}

func mapNames(t config.Tables, change func(string) string) config.Tables {
	for _, name := range []*string{&t.Identities, &t.TokenLogins, &t.Logins, &t.Users, &t.Accounts, &t.Schema} {
		*name = change(*name)
	}
	return t
}

func (s *database) prepare(ctx context.Context) (err error) {
	if _, err := s.lookupStatement(ctx, lookupForm{keys: 1}); err != nil {
		return fmt.Errorf("table %s cannot be read, or does not have Shield's columns: %w", s.names.Identities, err)
	}
	if !s.shield {
		s.untilJoin.Store(1) // an application's own users do not need the table of accounts
		return nil
	}
	if err := s.readIDColumns(ctx); err != nil {
		return err
	}
	s.findOwner, err = s.prepareQuery(ctx, s.selectOwner())
	if err != nil {
		return fmt.Errorf("table %s cannot be read, or does not have Shield's columns: "+
			"check database.tables.users: %w", s.names.Users, err)
	}
	// Ids of two kinds would be compared without an index, or not at all. Such owners are read one by one.
	if s.ids[s.tables.Users].kind != s.ids[s.tables.Identities].kind {
		s.untilJoin.Store(math.MaxInt64)
	}
	collation, err := s.collation(ctx, "secret")
	s.anyCase = strings.HasSuffix(collation, "_ci")
	return err
}

// onlyParameter is the placeholder in a statement that bypasses gorm.
func (s *database) onlyParameter() string {
	if s.dialect == postgres {
		return "$1"
	}
	return "?"
}

// unindexed keeps a condition on a row's type off its index. With no statistics,
// SQLite would prefer that index to the user's, and read everyone's rows.
func (s *database) unindexed(condition string) string {
	if s.dialect == sqlite {
		return "+" + condition
	}
	return condition
}

// Close frees the prepared statements, and leaves the pool open.
func (s *database) Close() error {
	var errs []error
	for _, statement := range s.lookups.Range {
		errs = append(errs, statement.(query).Close())
	}
	if s.findOwner != nil {
		errs = append(errs, s.findOwner.Close())
	}
	return errors.Join(errs...)
}

// Shield reports whether the tables are those of CodeIgniter Shield.
func (s *database) Shield() bool { return s.shield }

// Tokens gives package tokens its rows.
func (s *database) Tokens() model.Tokens { return tokenRows{s} }

// write runs work, which changes rows. It may be run twice, and must not call write again.
func (s *database) write(ctx context.Context, work func(db *gorm.DB) error) error {
	if s.borrowed {
		return work(s.db.WithContext(ctx))
	}
	if s.writer != nil {
		select {
		case s.writer <- struct{}{}:
			defer func() { <-s.writer }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return s.onPrimary(ctx, work)
}

// integer returns the SQL value of n. Uncast, PostgreSQL fails on one past the column's range.
func (s *database) integer(n int64) any {
	if s.dialect == postgres {
		return gorm.Expr("CAST(? AS bigint)", n)
	}
	return n
}
