package main

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	signInsHelp = "sign-ins to accounts, in place of signed requests"
	maxLimit    = 100_000
)

func (a *app) attemptsList() *cobra.Command {
	var filter tokens.ListAttemptsOptions
	since := moment{now: a.now, past: true}
	cmd := a.command("list", `List attempts, newest first

The setting attempts.record says which are kept: by default, the failures. On buckler's
own tables each also has the request's key, method and path,
and a refusal its code.`, func(cmd *cobra.Command, _ []string) error {
		if filter.Limit < 1 || filter.Limit > maxLimit {
			return usagef("--limit is 1 to %d", maxLimit)
		}
		filter.Since = since.Time
		filter.Key = pasted(filter.Key)
		if cmd.Flags().Changed("key") && filter.Key == "" {
			return usagef("--key is empty")
		}
		if filter.Key != "" && filter.SignIns {
			return usagef("a sign-in has no key: leave out --key or --sign-ins")
		}
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			attempts, err := db.admin.ListAttempts(ctx, filter)
			if errors.Is(err, model.ErrNoAttemptKeys) {
				return err
			}
			if err != nil {
				return explain(err)
			}
			a.printAttempts(attempts)
			if filter.Key != "" && db.Config.Attempts.Record != "all" {
				a.note("attempts.record is %s here. Only with all do servers log accepted requests.",
					db.Config.Attempts.Record)
			}
			if len(attempts) == filter.Limit {
				a.note("These are the newest %d. --limit shows more.", filter.Limit)
			}
			return nil
		})
	})
	cmd.Flags().BoolVar(&filter.Failed, "failed", false, "only refused ones")
	cmd.Flags().StringVar(&filter.UserID, "user", "", "only those known to be of the user with this `ID`")
	cmd.Flags().StringVar(&filter.Key, "key", "", "only those that named this `KEY`, also after its token is gone")
	cmd.Flags().Var(&since, "since", "only those within this long or since this date, such as 1h or 2026-01-31")
	cmd.Flags().IntVar(&filter.Limit, "limit", 50, "show at most `N`")
	cmd.Flags().BoolVar(&filter.SignIns, "sign-ins", false, signInsHelp)
	return cmd
}

// printAttempts leaves out the columns about the request where no row has them, as on Shield's tables.
func (a *app) printAttempts(attempts []tokens.Attempt) {
	described := slices.ContainsFunc(attempts, func(attempt tokens.Attempt) bool { return attempt.Method != "" })
	cells := func(all ...string) []string {
		if described {
			return all
		}
		return slices.Delete(all, 4, 8)
	}
	list := a.newList(cells(
		"TIME", "RESULT", "USER", "ADDRESS", "CODE", "KEY", "METHOD", "PATH", "IDENTIFIER", "USER AGENT",
	)...)
	for _, row := range attempts {
		result := "failed"
		if row.Success {
			result = "ok"
		}
		list.add(row, cells(date(row.At), result, row.UserID, row.Address,
			row.Code, row.Key, row.Method, row.Path, row.Identifier, row.UserAgent)...)
	}
	list.end("No attempts.")
}

func (a *app) attemptsPrune() *cobra.Command {
	var options tokens.PruneAttemptsOptions
	cutoff := moment{now: a.now, past: true}
	cmd := a.command("prune --older-than WHEN", "Delete old attempts", func(cmd *cobra.Command, _ []string) error {
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			options.OlderThan = cutoff.span
			n, err := db.admin.PruneAttempts(ctx, options)
			return a.printPruned(ctx, n, "attempt", options.DryRun, err)
		})
	})
	cmd.Flags().Var(&cutoff, "older-than",
		"delete those older than this or before this date, such as 90d or 2026-01-31")
	cmd.Flags().BoolVar(&options.DryRun, "dry-run", false, "count them, and delete nothing")
	cmd.Flags().BoolVar(&options.SignIns, "sign-ins", false, signInsHelp)
	require(cmd, "older-than")
	return cmd
}
