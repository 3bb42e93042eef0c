package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/tokens"
)

func (a *app) tokenDisable() *cobra.Command {
	return a.tokenSwitch("disable", `Stop a token until it is enabled again

Running servers refuse it within tokens.cache_ttl, and PHP Shield does too. It keeps
its expiry, and can be revoked but not rotated.`, (*tokens.Manager).Disable)
}

func (a *app) tokenEnable() *cobra.Command {
	return a.tokenSwitch("enable", `Let a disabled token work again

One that has expired or lapsed meanwhile stays so.`, (*tokens.Manager).Enable)
}

func (a *app) tokenSwitch(
	verb, help string, set func(*tokens.Manager, context.Context, string, string) error,
) *cobra.Command {
	cmd := a.command(verb+" KEY", help, func(cmd *cobra.Command, args []string) error {
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			// Not Admin.Find: a stop must not depend on the table of owners.
			row, err := db.Store.Tokens().Find(ctx, pasted(args[0]))
			if err != nil {
				return explain(err)
			}
			if err := set(db.tokens, ctx, row.UserID, row.Key); err != nil {
				return fmt.Errorf("the token was not %sd: %w", verb, explain(err))
			}
			token, err := db.admin.Find(ctx, row.Key)
			if err != nil {
				return fmt.Errorf("the token was %sd, but cannot be shown: %w", verb, explain(err))
			}
			a.printStatus(token)
			if !token.Disabled && token.State != tokens.StateActive {
				a.note("Warning: servers still refuse this token, since its state is %s.", token.State)
			}
			return nil
		})
	})
	cmd.Args = takes(1, 1, oneKey)
	return cmd
}
