package main

import (
	"context"
	"maps"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/tokens"
)

const historyLimit = 100_000

// asOperator names the command and its system user as the actor of changes.
func asOperator(ctx context.Context) context.Context {
	name := strconv.Itoa(os.Getuid()) // a container may have no name for it
	if current, err := user.Current(); err == nil && current.Username != "" {
		name = current.Username
	}
	return tokens.WithActor(ctx, "command:"+name, "")
}

func (a *app) tokenHistory() *cobra.Command {
	var filter tokens.HistoryOptions
	cmd := a.command("history {KEY | --user ID | --actor ACTOR}",
		`Show what was done to tokens, and by whom, oldest first

It includes tokens that are gone. An actor is a signing token's key, "user:ID", "command:NAME" or
the application's own text. Changes made in SQL
or by PHP are not shown.`, func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				filter.Key = pasted(args[0])
			}
			if filter.Key == "" && filter.UserID == "" && filter.Actor == "" {
				return usagef("name a token's key, --user or --actor")
			}
			filter.Limit = historyLimit
			return a.withDatabase(cmd, func(ctx context.Context, db database) error {
				events, err := db.admin.History(ctx, filter)
				if err != nil {
					return err
				}
				list := a.newList("TIME", "ACTION", "KEY", "USER", "ACTOR", "ADDRESS", "NAME", "CHANGES")
				for _, e := range events {
					list.add(e, date(e.At), e.Action, e.Key, e.UserID, e.Actor, e.Address, e.Name,
						changesText(e.Changes))
				}
				list.end("No history.")
				if len(events) == historyLimit {
					a.note("These are the newest %d. Name a key or a user to see older ones.", historyLimit)
				}
				return nil
			})
		})
	cmd.Args = takes(0, 1, oneKey)
	cmd.Flags().StringVar(&filter.UserID, "user", "", "the tokens of the user with this `ID`")
	cmd.Flags().StringVar(&filter.Actor, "actor", "", "the changes that this `ACTOR` made")
	return cmd
}

func changesText(changes map[string]tokens.Change) string {
	var parts []string
	for _, field := range slices.Sorted(maps.Keys(changes)) {
		change := changes[field]
		text := encodeJSON(change.After, "")
		if change.Before != nil {
			text = encodeJSON(change.Before, "") + " -> " + text
		}
		parts = append(parts, field+": "+text)
	}
	return strings.Join(parts, "; ")
}
