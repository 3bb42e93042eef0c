package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/tokens"
)

// maxJSONFaults bounds the faults that JSON lists. All are named on stderr.
const maxJSONFaults = 1000

type sweepMethod func(*tokens.Admin, context.Context, tokens.SweepOptions) (tokens.Report, error)

// sweep runs a pass over the secrets. It names each fault, and shows progress on a terminal.
func (a *app) sweep(
	ctx context.Context, db database, method sweepMethod, dryRun bool,
) (tokens.Report, []tokens.Fault, error) {
	var bar progressBar
	defer bar.clear()
	faults := []tokens.Fault{}
	options := tokens.SweepOptions{DryRun: dryRun, Fault: func(f tokens.Fault) {
		if len(faults) < maxJSONFaults {
			faults = append(faults, f)
		}
		what := "token " + f.Key
		if f.Key == "" {
			what = "sign-in secret"
		}
		bar.clear()
		a.note("row %d (%s of user %s): %s", f.ID, what, f.UserID, f.Problem)
	}}
	if isTerminal(os.Stderr) {
		options.Progress = bar.show
	}
	report, err := method(db.admin, ctx, options)
	if err != nil && !errors.Is(err, tokens.ErrFaults) {
		return report, faults, unfinished(ctx, err, report.Secrets, "secret")
	}
	return report, faults, nil
}

// rewriteCommand returns one of the three commands that rewrite secrets. after follows a real run.
func (a *app) rewriteCommand(
	verb, past, help string, method sweepMethod, after func(database, tokens.Report),
) *cobra.Command {
	var dryRun bool
	cmd := a.command(verb, help, func(cmd *cobra.Command, _ []string) error {
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			if err := a.checkPHPCanOpen(db); err != nil && verb != "decrypt" {
				return fmt.Errorf("no secret was changed: %w", err)
			}
			report, faults, err := a.sweep(ctx, db, method, dryRun)
			if err != nil {
				return err
			}
			a.result(map[string]any{
				"dry_run": dryRun, "current_key": db.Keyring.Current(), "secrets": report.Secrets,
				"changed": report.Changed, "failed": report.Faults, "faults": faults,
			}, "%s %d of %s.", did(dryRun, verb, past), report.Changed, count(report.Secrets, "secret"))
			if !dryRun {
				after(db, report)
			}
			if report.Faults > 0 {
				return fmt.Errorf("left %s unchanged, named above: mend or revoke each, and run this again",
					count(report.Faults, "faulty row"))
			}
			return nil
		})
	})
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "report what would change, and change nothing")
	return cmd
}

func (a *app) reencryptCommand() *cobra.Command {
	return a.rewriteCommand("reencrypt", "Reencrypted", `Move every secret to the current key

Every server must have that key first. They can go on serving meanwhile. If it is
stopped, every token still works, and a second run does the rest.`,
		(*tokens.Admin).Reencrypt, func(db database, report tokens.Report) {
			if report.Faults > 0 {
				return
			}
			a.note("Every secret is under key %s. Next: `buckler doctor%s` says which keys can be removed.",
				db.Keyring.Current(), a.configArgument())
			if report.Changed == 0 {
				a.note("If you meant another key, make it the current one first, on every server.")
			}
		})
}

func (a *app) encryptCommand() *cobra.Command {
	return a.rewriteCommand("encrypt", "Encrypted", `Seal the secrets that are stored in clear

Early releases of Shield stored them so, and buckler refuses those tokens until
they are sealed. "buckler doctor" names them: be sure of who wrote them.`,
		(*tokens.Admin).Encrypt, func(database, tokens.Report) {})
}

func (a *app) decryptCommand() *cobra.Command {
	cmd := a.rewriteCommand("decrypt", "Decrypted", `Store every token's secret in clear

This is for going back to an early release of Shield. buckler then refuses every token,
until "buckler encrypt" has run. Accounts' sign-in secrets stay sealed.`,
		(*tokens.Admin).Decrypt, func(database, tokens.Report) {
			a.note("Warning: buckler refuses tokens that are stored in clear, until you run `buckler encrypt%s`.",
				a.configArgument())
		})
	yes := cmd.Flags().Bool("yes", false, "confirm it")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if dryRun, _ := cmd.Flags().GetBool("dry-run"); !*yes && !dryRun {
			return usagef("decrypt lets whoever reads the database use every token, " +
				"and buckler then refuses them all: add --yes, or --dry-run")
		}
		return nil
	}
	return cmd
}
