package buckler

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/connect"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/tokens"
)

// Option is an option of [Open] and [New]. One that is given nil keeps the default.
type Option func(*options)

type options struct {
	now         func() time.Time
	log         *slog.Logger
	owners      tokens.OwnerChecker
	noMigration bool
}

// WithClock reads the time from now instead of [time.Now].
func WithClock(now func() time.Time) Option { return func(o *options) { o.now = now } }

// WithLogger logs to log instead of [slog.Default].
func WithLogger(log *slog.Logger) Option { return func(o *options) { o.log = log } }

// WithOwnerChecker refuses the tokens of users whom owners refuses. On a Shield
// database, Shield's own bans and deletions hold as well.
func WithOwnerChecker(owners tokens.OwnerChecker) Option {
	return func(o *options) { o.owners = owners }
}

// WithoutMigration creates no file and no table: it is an error if they are missing.
// They are then made by `buckler migrate` or [store.Migrate].
func WithoutMigration() Option { return func(o *options) { o.noMigration = true } }

func gather(list []Option) options {
	var o options
	for _, option := range list {
		option(&o)
	}
	if o.now == nil {
		o.now = time.Now
	}
	o.log = cmp.Or(o.log, slog.Default())
	return o
}

// Open connects to the database that cfg names. An empty one gets buckler's tables,
// and Shield's is used as it is. ctx bounds the start alone; end with [Auth.Close].
func Open(ctx context.Context, cfg *config.Config, options ...Option) (*Auth, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	o := gather(options)
	create := !o.noMigration && cfg.Format != "shield"
	db, closeDB, err := connect.Open(ctx, cfg.Database, origin.Of(cfg).DSN, create, o.log)
	if err != nil {
		return nil, err
	}
	auth := &Auth{}
	auth.closers.add(closeDB)
	err = auth.assemble(ctx, db, cfg, o)
	if err == nil && create && !auth.rows.Shield() {
		err = connect.UseWAL(ctx, db)
	}
	if err != nil {
		return nil, errors.Join(err, auth.Close())
	}
	return auth, nil
}

// New is [Open] on a database that the application opened, and will close. It leaves the pool and
// SQLite's journal mode as they are. It does not use database.driver and database.dsn, but the
// command does, so New logs a warning if they name another database.
func New(ctx context.Context, db *gorm.DB, cfg *config.Config, options ...Option) (*Auth, error) {
	if cfg == nil {
		return nil, cfg.Validate()
	}
	own, defaults := *cfg, config.Default().Database
	own.Database.Driver, own.Database.DSN = defaults.Driver, defaults.DSN
	o := gather(options)
	auth := &Auth{}
	if err := auth.assemble(ctx, db, &own, o); err != nil {
		return nil, errors.Join(err, auth.Close())
	}
	warnOfOtherDatabase(ctx, db, cfg, o.log)
	return auth, nil
}
