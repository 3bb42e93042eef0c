package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

// progressRows is how many rows lie between two lines of progress, where no terminal can show a bar.
const progressRows = 10_000

func (a *app) tokenImport() *cobra.Command {
	var options tokens.ImportOptions
	cmd := a.command("import FILE", `Import the keys and secrets of another HMAC system

The file is CSV or JSON Lines, with the columns key, secret, user_id and name, and optionally
scopes (separated by spaces; an empty cell is no scope) and expires_at. It is checked whole
before anything is stored. Rows that are stored already are skipped, so a second run finishes
the first.`, func(cmd *cobra.Command, args []string) error {
		file, err := os.Open(args[0])
		if err != nil {
			return fmt.Errorf("%w; name a file of CSV or JSON Lines", err)
		}
		defer file.Close()
		run := func(ctx context.Context, db database) error { return a.importFile(ctx, db, file, options) }
		if options.DryRun {
			return a.withDatabase(cmd, run)
		}
		return a.open(cmd, run)
	})
	cmd.Args = takes(1, 1, "one argument, the file")
	cmd.ValidArgsFunction = nil // The shell then completes files.
	cmd.Example = "  buckler token import keys.csv --scope posts.read --api-key --dry-run"
	cmd.Flags().StringArrayVar(&options.Scopes, "scope", nil,
		"grant a `SCOPE` if the file has no column of scopes; repeat it for more")
	cmd.Flags().BoolVar(&options.APIKeys, "api-key", false, "import API keys, which survive a change of password")
	cmd.Flags().BoolVar(&options.DryRun, "dry-run", false, "check the file, and store nothing")
	return cmd
}

func (a *app) importFile(ctx context.Context, db database, file *os.File, options tokens.ImportOptions) error {
	if err := a.checkPHPCanOpen(db); err != nil && !options.APIKeys {
		return fmt.Errorf("no token was imported: %w", err)
	}
	var bar progressBar
	options.Progress = func(done, total int) {
		if isTerminal(os.Stderr) {
			bar.show(done, total)
		} else if done%progressRows == 0 {
			a.note("%d of %d rows are done.", done, total)
		}
	}
	faults := []tokens.ImportNote{}
	options.Note = func(note tokens.ImportNote) {
		if !note.Fault {
			a.note("Warning: line %d: %s.", note.Line, note.Text)
			return
		}
		a.note("line %d: %s", note.Line, note.Text)
		if len(faults) < maxJSONFaults {
			faults = append(faults, note)
		}
	}
	report, err := db.admin.Import(ctx, file, options)
	bar.clear()
	result := struct {
		tokens.ImportReport
		BadRows []tokens.ImportNote `json:"faults"`
		DryRun  bool                `json:"dry_run"`
	}{report, faults, options.DryRun}
	if a.json && report.Faults > 0 {
		a.printJSON(result)
	}
	switch {
	case errors.Is(err, model.ErrNoScopes):
		return usagef("%w: add --scope, such as --scope '*' for all, or a column named scopes", err)
	case errors.Is(err, tokens.ErrInvalid) && report.Imported == 0:
		return explain(err)
	case err != nil:
		return unfinished(ctx, err, report.Imported, "token")
	}
	a.result(result, "%s %d of %s; %d skipped.",
		did(options.DryRun, "import", "Imported"), report.Imported, count(report.Rows, "token"), report.Skipped)
	if report.ShortSecrets > 0 {
		a.note("Warning: the file has %s, which may be guessed.", count(report.ShortSecrets, "short secret"))
	}
	if !options.APIKeys {
		a.note("Without --api-key these tokens count as devices: a password change deletes them, " +
			"as does signing out everywhere.")
	}
	return nil
}
