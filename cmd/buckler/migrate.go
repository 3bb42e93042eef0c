package main

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/internal/connect"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/store"
)

func (a *app) migrateCommand() *cobra.Command {
	var accounts, printOnly bool
	cmd := a.command("migrate", `Create or upgrade buckler's own tables

It is safe to run again, and it leaves a Shield database as it is. For a migration tool
of your own, --print gives the SQL for what this database lacks, and runs none.`,
		func(cmd *cobra.Command, _ []string) error {
			if printOnly {
				return a.printMigration(cmd.Context(), accounts)
			}
			return a.open(cmd, func(ctx context.Context, db database) error { return a.migrate(ctx, db, accounts) })
		})
	cmd.Flags().BoolVar(&accounts, "accounts", false,
		"also the tables for sign-up and sign-in, which a server otherwise makes at its start")
	cmd.Flags().BoolVar(&printOnly, "print", false, "print the SQL, for psql, mariadb or sqlite3, and run none")
	return cmd
}

// migrate does what opening the database has not, and reports what opening tried without a word.
func (a *app) migrate(ctx context.Context, db database, accounts bool) error {
	if accounts {
		if err := db.Store.Accounts().Prepare(ctx, true); err != nil {
			return err
		}
	}
	result := map[string]string{"schema": schemaOf(db)}
	if db.Store.Shield() {
		a.result(result, "This is a Shield database: buckler uses it as it is.")
		return nil
	}
	lacking := db.Store.Upkeep().Extend(ctx)
	if ctx.Err() != nil {
		return errors.New("interrupted: run it again to finish")
	}
	if lacking != nil {
		a.note("Warning: %s. Run this again as a database user who may alter tables and create triggers.",
			oneLine(lacking))
	}
	// Any other error is about this user's own rights to rows, which a migration does not need.
	if err := db.Store.Upkeep().CheckRevocable(ctx); errors.Is(err, model.ErrBrokenTrigger) {
		return err
	}
	state := "are up to date"
	if lacking != nil {
		state = "can serve, but lack some additions"
	}
	a.result(result, "buckler's tables %s.", state)
	return nil
}

func (a *app) printMigration(ctx context.Context, accounts bool) (err error) {
	cfg, err := a.loadSettings()
	if err != nil {
		return err
	}
	log := slog.New(slog.DiscardHandler)
	db, closeDB, err := connect.Open(ctx, cfg.Database, nil, false, log)
	newFile := cfg.Database.Driver == "sqlite" && cfg.Format != "shield" && errors.Is(err, fs.ErrNotExist)
	if newFile {
		a.note("There is no database at %s yet. Whoever can read that file sees its tokens' owners and keys, "+
			"so run sqlite3 under `umask 077`.", string(cfg.Database.DSN))
		empty := cfg.Database
		empty.DSN = ":memory:"
		db, closeDB, err = connect.Open(ctx, empty, nil, false, log)
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, closeDB()) }()
	script := model.Script{Accounts: accounts}
	if err := store.Migrate(context.WithValue(ctx, model.ScriptKey{}, &script), db, cfg); err != nil {
		return err
	}
	if script.SQL == "" {
		a.note("This database needs no migration.")
	}
	if a.json {
		a.printJSON(map[string]string{"sql": script.SQL})
		return nil
	}
	_, err = a.out.WriteString(script.SQL)
	return err
}

func schemaOf(db database) string {
	if db.Store.Shield() {
		return "shield"
	}
	return "buckler"
}
