package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	defaultSettings = "buckler.yaml"
	keysVariable    = "BUCKLER_KEYRING_KEYS"
)

// namedSettings returns the file that the operator named, or "".
func (a *app) namedSettings() string { return cmp.Or(a.configFlag, os.Getenv("BUCKLER_CONFIG")) }

func keysInEnvironment() bool { return os.Getenv(keysVariable)+os.Getenv(keysVariable+"_FILE") != "" }

// settingsPath returns "" where the environment holds the settings alone.
func (a *app) settingsPath() string {
	if _, err := os.Stat(defaultSettings); errors.Is(err, fs.ErrNotExist) && keysInEnvironment() {
		return a.namedSettings()
	}
	return cmp.Or(a.namedSettings(), defaultSettings)
}

func (a *app) loadSettings() (*config.Config, error) {
	cfg, err := config.Load(a.settingsPath())
	if !errors.Is(err, fs.ErrNotExist) {
		return cfg, err
	}
	// Beside an existing deployment, `buckler init` is the wrong advice.
	inDotenv := "a Shield application"
	if text, _ := os.ReadFile(".env"); formatOf(".env", string(text), nil) == formatEnv {
		inDotenv = "the variables in .env"
	}
	for _, other := range [][2]string{{".env", inDotenv}, {".buckler/buckler.yaml", "the example"}} {
		if _, absent := os.Stat(other[0]); absent == nil && a.namedSettings() == "" {
			return nil, fmt.Errorf("%w: for %s, add --config %s; otherwise write new settings with `buckler init`",
				err, other[1], other[0])
		}
	}
	return nil, fmt.Errorf("%w: name the settings with --config or BUCKLER_CONFIG, "+
		"or write new ones with `buckler init`", err)
}

// database is an open buckler.
type database struct {
	*optin.Parts
	tokens *tokens.Manager
	admin  *tokens.Admin
}

type work func(ctx context.Context, db database) error

// withDatabase runs work on a database that must exist, and creates nothing.
func (a *app) withDatabase(cmd *cobra.Command, do work) error {
	return a.open(cmd, do, buckler.WithoutMigration())
}

// open runs work, after migrating unless an option forbids it. The first
// interrupt ends the work in good order, and the second the process.
func (a *app) open(cmd *cobra.Command, do work, options ...buckler.Option) (err error) {
	cfg, err := a.loadSettings()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(asOperator(cmd.Context()), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	for _, warning := range cfg.Warnings() {
		a.warn(warning)
	}
	log := slog.New(warningHandler{slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}), a})
	existed := isSQLiteFile(cfg.Database)
	options = append(options, buckler.WithClock(a.now), buckler.WithLogger(log))
	auth, err := buckler.Open(optin.AsCommand(ctx), cfg, options...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, auth.Close()) }()
	if !existed && isSQLiteFile(cfg.Database) {
		a.note("Created a new database, %s.", string(cfg.Database.DSN)) // so that a mistyped path is noticed
	}
	parts := optin.Of(auth)
	return do(ctx, database{parts, auth.Tokens, auth.Tokens.Admin()})
}

// warn gives a warning once.
func (a *app) warn(text string) {
	a.warnings.Lock()
	defer a.warnings.Unlock()
	if slices.Contains(a.warnings.given, text) {
		return
	}
	a.warnings.given = append(a.warnings.given, text)
	if !a.warnings.held {
		fmt.Fprintln(os.Stderr, escape("Warning: "+text+".", ""))
	}
}

// warningHandler turns the library's plain warnings into the command's own.
type warningHandler struct {
	slog.Handler
	app *app
}

func (h warningHandler) Handle(ctx context.Context, r slog.Record) error {
	if r.Level != slog.LevelWarn || r.NumAttrs() > 0 {
		return h.Handler.Handle(ctx, r)
	}
	h.app.warn(strings.TrimPrefix(r.Message, "buckler: "))
	return nil
}

// isSQLiteFile reports whether the DSN is the plain path of a file that exists.
func isSQLiteFile(db config.Database) bool {
	if db.Driver != "sqlite" {
		return false
	}
	_, err := os.Stat(string(db.DSN))
	return err == nil
}

// unfinished explains the error of a job that can be run again.
func unfinished(ctx context.Context, err error, done int, noun string) error {
	if ctx.Err() != nil {
		return fmt.Errorf("interrupted after %s: run it again to finish", count(done, noun))
	}
	return fmt.Errorf("stopped after %s: %w; check the database, and run it again to finish", count(done, noun), err)
}

// warnOfExpiry follows whatever sets an expiry.
func (a *app) warnOfExpiry(db database, revoke string) {
	if db.Store.Shield() {
		a.note("Warning: PHP Shield ignores an expiry before its release 1.5.0. "+
			"To end a token there too, run `buckler token revoke %s`.", revoke)
	}
}
