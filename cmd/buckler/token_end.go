package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/tokens"
)

func (a *app) tokenRevoke() *cobra.Command {
	var user string
	var all, everyone, yes bool
	cmd := a.command("revoke {KEY | --user ID --all | --everyone --yes}",
		`Delete a token, all of a user's, or everyone's

Running servers refuse it within tokens.cache_ttl. --everyone is the emergency stop
that PHP Shield obeys too, and it cannot be undone.`, func(cmd *cobra.Command, args []string) error {
			switch {
			case everyone && (all || user != "" || len(args) > 0):
				return usagef("--everyone takes no key, --user or --all")
			case everyone && !yes:
				return usagef("this deletes every token of every user: confirm it with --everyone --yes")
			case everyone:
				return a.withDatabase(cmd, a.revokeEveryone)
			case all && (user == "" || len(args) > 0), !all && len(args) == 0:
				return usagef("name a token's key, or else both --user and --all")
			}
			return a.withDatabase(cmd, func(ctx context.Context, db database) (err error) {
				revoked := 1
				if all {
					revoked, err = db.tokens.RevokeAll(ctx, user)
				} else {
					user, err = revokeOne(ctx, db, user, pasted(args[0]))
				}
				if err != nil {
					return explain(err)
				}
				a.result(map[string]any{"revoked": revoked, "user_id": user}, "Revoked %s of user %s.",
					count(revoked, "token"), user)
				if revoked == 0 {
					a.note("If you expected some, check the id in `buckler token list%s`.", a.configArgument())
				}
				return nil
			})
		})
	cmd.Args = takes(0, 1, oneKey)
	cmd.Flags().StringVar(&user, "user", "", "the owner's `ID`")
	cmd.Flags().BoolVar(&all, "all", false, "every token of that user")
	cmd.Flags().BoolVar(&everyone, "everyone", false, "every token of every user")
	cmd.Flags().BoolVar(&yes, "yes", false, "confirm --everyone")
	return cmd
}

func (a *app) revokeEveryone(ctx context.Context, db database) error {
	n, err := db.admin.RevokeAll(ctx)
	if err != nil {
		return fmt.Errorf("some tokens still work: %w", unfinished(ctx, err, n, "token"))
	}
	a.result(map[string]int{"revoked": n}, "Revoked %s.", count(n, "token"))
	return nil
}

// revokeOne returns the token's owner, who must be user unless that is empty.
func revokeOne(ctx context.Context, db database, user, key string) (string, error) {
	if user == "" {
		// Not Admin.Find: a revocation must not depend on the table of owners.
		row, err := db.Store.Tokens().Find(ctx, key)
		if err != nil {
			return "", err
		}
		user = row.UserID
	}
	return user, db.tokens.Revoke(ctx, user, key)
}

func (a *app) tokenExpire() *cobra.Command {
	var all, yes bool
	cmd := a.command("expire --all --yes", `Make every token expire now

This is the emergency stop, and it cannot be undone. The rows stay, for "token list"
to show and "token rotate --expires" to replace. PHP Shield before 1.5.0 ignores an expiry:
beside it, use "token revoke --everyone".`, func(cmd *cobra.Command, _ []string) error {
		if !all || !yes {
			return usagef("this ends every token of every user: confirm it with --all --yes, " +
				"or end one with `buckler token revoke KEY`")
		}
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			n, err := db.admin.ExpireAll(ctx)
			if err != nil {
				return fmt.Errorf("some tokens still work: %w", unfinished(ctx, err, n, "token"))
			}
			a.result(map[string]int{"expired": n}, "Expired %s.", count(n, "token"))
			a.warnOfExpiry(db, "--everyone --yes")
			return nil
		})
	})
	cmd.Flags().BoolVar(&all, "all", false, "every token of every user")
	cmd.Flags().BoolVar(&yes, "yes", false, "confirm it")
	return cmd
}

func (a *app) tokenPrune() *cobra.Command {
	var options tokens.PruneOptions
	cmd := a.command("prune", `Delete the tokens that have lapsed or expired

A token lapses after lying unused for tokens.unused_lifetime, so run this with the
servers' settings. It also shortens the change log.`, func(cmd *cobra.Command, _ []string) error {
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			n, err := db.admin.Prune(ctx, options)
			return a.printPruned(ctx, n, "token", options.DryRun, err)
		})
	})
	cmd.Flags().BoolVar(&options.DryRun, "dry-run", false, "count them, and delete nothing")
	return cmd
}

func (a *app) printPruned(ctx context.Context, n int, noun string, dryRun bool, err error) error {
	if err != nil {
		return unfinished(ctx, err, n, noun)
	}
	a.result(map[string]any{"deleted": n, "dry_run": dryRun}, "%s %s.", did(dryRun, "delete", "Deleted"),
		count(n, noun))
	return nil
}
