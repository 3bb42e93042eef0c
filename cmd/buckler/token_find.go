package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/tokens"
)

func (a *app) tokenFind() *cobra.Command {
	var path string
	cmd := a.command("find --secret-file FILE", `Show the token that has a secret, such as one that a scanner found

It opens every stored secret, in constant memory.`, func(cmd *cobra.Command, _ []string) error {
		secret, err := readFoundSecret(path)
		if err != nil {
			return err
		}
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			found, err := db.admin.FindBySecret(ctx, secret)
			if errors.Is(err, tokens.ErrNotFound) {
				return fmt.Errorf("%w: it was revoked, or the secret is not from this database", err)
			}
			if err != nil {
				return explain(err)
			}
			a.printStatus(found[0])
			for _, other := range found[1:] {
				a.note("Warning: the token %s of user %s has this secret too.", other.Key, other.UserID)
			}
			return nil
		})
	})
	cmd.Flags().StringVar(&path, "secret-file", "", "the `FILE` that holds the secret; /dev/stdin reads a pipe")
	require(cmd, "secret-file")
	return cmd
}

// readFoundSecret refuses what cannot be a secret, since not finding it would call the real one harmless.
func readFoundSecret(path string) (string, error) {
	const remedy = "give --secret-file the path of a file that holds only the secret"
	data, err := readSmallFile(path, maxSecretFile)
	if err != nil {
		return "", fmt.Errorf("cannot read the secret: %w; %s", err, remedy)
	}
	secret := pasted(string(data))
	if secret == "" || strings.ContainsAny(secret, "\r\n\x00") {
		return "", errors.New("the secret must be one line of UTF-8: " + remedy)
	}
	return secret, nil
}
