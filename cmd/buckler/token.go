package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

const oneKey = "one argument, the token's key"

func (a *app) tokenCreate() *cobra.Command {
	var user, name, keyFile string
	var scopes []string
	expires := moment{now: a.now}
	var strict bool
	var limits limitFlags
	cmd := a.command("create --user ID --name NAME", `Create a token, and print its key and, this once, its secret

With --public-key the token has no secret, and only the private key signs for it.
Like a server, it creates buckler's tables if they are missing.`, func(cmd *cobra.Command, _ []string) error {
		draft, err := limits.ofNewToken()
		if err != nil {
			return err
		}
		draft.Strict = strict || keyFile != ""
		options := []tokens.Option{
			tokens.WithRate(draft.Rate), tokens.WithNetworks(draft.Networks...), tokens.WithLabels(draft.Labels),
			tokens.WithExpiry(expires.Time),
		}
		if cmd.Flags().Changed("public-key") {
			key, err := readPublicKey(keyFile)
			if err != nil {
				return fmt.Errorf("no token was created: %w", err)
			}
			options = append(options, tokens.WithPublicKey(key))
		}
		return a.open(cmd, func(ctx context.Context, db database) error {
			if cmd.Flags().Changed("scope") {
				options = append(options, tokens.WithScopes(scopes...))
			}
			if strict {
				options = append(options, tokens.Strict())
			}
			if err := a.checkPHPCanOpen(db); err != nil && !hiddenFromPHP(draft) {
				return fmt.Errorf("no token was created: %w", err)
			}
			issued, err := db.tokens.Generate(ctx, user, name, options...)
			if err != nil {
				return fmt.Errorf("no token was created: %w", explain(err))
			}
			if err := a.printIssued(issued, nil); err != nil {
				return err
			}
			a.warnOfUseless(ctx, db, issued.Token)
			if !issued.ExpiresAt.IsZero() {
				a.warnOfExpiry(db, issued.Key)
			}
			return nil
		})
	})
	cmd.Example = `  buckler token create --user 1 --name "Work Laptop" --scope posts.manage --expires 90d`
	cmd.Flags().StringVar(&user, "user", "", "the owner's `ID`")
	cmd.Flags().StringVar(&name, "name", "", "the token's `NAME`, such as its device's")
	cmd.Flags().StringArrayVar(&scopes, "scope", nil, "grant a `SCOPE`; repeat it for more (default *, which is all)")
	cmd.Flags().Var(&expires, "expires", "end the token after this long or at this date, "+
		"such as 90d or 2030-01-31 (default never)")
	cmd.Flags().BoolVar(&strict, "strict", false, "accept only RFC 9421 signatures, which cannot be replayed")
	cmd.Flags().StringVar(&keyFile, "public-key", "",
		"bind the token to the P-256 or Ed25519 public key in this `FILE`: PEM, DER or base64")
	limits.addTo(cmd)
	require(cmd, "user", "name")
	return cmd
}

// warnOfUseless names what makes a new token do less than its maker likely meant.
func (a *app) warnOfUseless(ctx context.Context, db database, token tokens.Token) {
	if strings.ContainsAny(strings.Join(token.Scopes, ""), ", ") {
		a.note("Warning: a comma or a space is part of a scope's name. For several scopes, repeat --scope.")
	}
	hasInnerStar := func(scope string) bool { return scope != "*" && strings.Contains(scope, "*") }
	if slices.ContainsFunc(token.Scopes, hasInnerStar) {
		a.note("Warning: a * is a wildcard only by itself. Within a scope it is part of the name.")
	}
	status, err := db.admin.Find(ctx, token.Key)
	if err == nil && (status.State == tokens.StateOwnerBlocked || status.State == tokens.StateOwnerInactive) {
		a.note("Warning: servers refuse this token while its state is %s. Check the user's id.", status.State)
	}
}

// printIssued prints a new token, and the one that it replaces, if any.
func (a *app) printIssued(issued *tokens.Issued, old *tokens.Token) error {
	if a.json {
		a.printJSON(struct {
			tokens.Token
			Secret   string        `json:"secret,omitempty"`
			Replaces *tokens.Token `json:"replaces,omitempty"`
		}{issued.Token, issued.Secret(), old})
	} else {
		t := newTable(a.out)
		t.row("Key", issued.Key)
		if issued.Algorithm == "" {
			t.row("Secret", issued.Secret())
		}
		describe(t, issued.Token)
		t.end()
	}
	if issued.Algorithm != "" {
		a.note("The token has no secret: sign with the private key, by RFC 9421.")
		return nil
	}
	if err := a.out.Flush(); err != nil {
		return fmt.Errorf("the new token's secret is lost: %w; run `buckler token revoke %s`", err, issued.Key)
	}
	a.note("Keep the secret now: it is not shown again.")
	return nil
}

func describe(t *table, token tokens.Token) {
	t.row("User", token.UserID)
	t.row("Name", token.Name)
	t.row("Scopes", strings.Join(token.Scopes, ", "))
	t.row("Strict", yesNo(token.Strict))
	if token.Algorithm != "" {
		t.row("Algorithm", token.Algorithm)
	}
	t.row("Expires", date(token.ExpiresAt))
	describeLimits(t, token)
}

// strictness names a device-bound token's algorithm in one word, so that a list keeps the columns that scripts read.
func strictness(token tokens.Token) string {
	if token.Algorithm != "" {
		return "yes/" + token.Algorithm
	}
	return yesNo(token.Strict)
}

func yesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}

func (a *app) tokenList() *cobra.Command {
	var filter tokens.ListOptions
	expiring := moment{now: a.now}
	labels := labelsFlag{}
	cmd := a.command("list", "List tokens, oldest first", func(cmd *cobra.Command, _ []string) error {
		filter.ExpiresBy = expiring.Time
		for name, value := range labels {
			if value == "" {
				return usagef("--label %s= has no value: give it one, or leave it out", name)
			}
			filter.Label = name + "=" + value // Any one of them saves the work on most tokens.
		}
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			list := a.newList("KEY", "USER", "STATE", "STRICT", "LAST USED", "EXPIRES", "NAME", "SCOPES")
			for t, err := range db.admin.List(ctx, filter) {
				if err != nil {
					return explain(err)
				}
				if !labels.allIn(t.Labels) {
					continue
				}
				list.add(withUses(t), t.Key, t.UserID, string(t.State), strictness(t.Token),
					date(t.LastUsedAt), date(t.ExpiresAt), t.Name, strings.Join(t.Scopes, ", "))
			}
			list.end("No tokens.")
			return nil
		})
	})
	cmd.Flags().StringVar(&filter.UserID, "user", "", "only those of the user with this `ID`")
	cmd.Flags().Var(labels, "label", "only those with this label, such as tenant=acme; repeat it to ask for several")
	cmd.Flags().Var(&expiring, "expiring", "only those that will expire within this long or by this date, such as 14d")
	return cmd
}

// explain adds what to try to an error about a token. It does not quote the key, which may be a secret given by
// mistake.
func explain(err error) error {
	if errors.Is(err, tokens.ErrNotFound) {
		return fmt.Errorf("%w: `buckler token list` shows the keys", err)
	}
	if errors.Is(err, tokens.ErrInvalid) {
		return fmt.Errorf("%w; correct that and try again", err)
	}
	return fmt.Errorf("%w; check the database with `buckler doctor`", err)
}

func (a *app) tokenShow() *cobra.Command {
	cmd := a.command("show KEY", "Show a token, without its secret", func(cmd *cobra.Command, args []string) error {
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			token, err := db.admin.Find(ctx, pasted(args[0]))
			if err != nil {
				return explain(err)
			}
			a.printStatus(token)
			if token.State == tokens.StateBroken {
				a.note("`buckler doctor%s` says what is wrong with it.", a.configArgument())
			}
			return nil
		})
	})
	cmd.Args = takes(1, 1, oneKey)
	return cmd
}

// withUses has the JSON of a token name its uses and last address even if it has none.
func withUses(token tokens.Status) any {
	return struct {
		tokens.Status
		Uses        int64  `json:"uses"`
		LastAddress string `json:"last_address"`
	}{token, token.Uses, token.LastAddress}
}

func (a *app) printStatus(token tokens.Status) {
	if a.json {
		a.printJSON(withUses(token))
		return
	}
	t := newTable(a.out)
	t.row("Key", token.Key)
	t.row("State", string(token.State))
	describe(t, token.Token)
	t.row("Created", date(token.CreatedAt))
	t.row("Last used", date(token.LastUsedAt))
	if token.Uses > 0 { // Shield's tables count none, whatever the last use says.
		t.row("Uses", strconv.FormatInt(token.Uses, 10))
		t.row("Last address", token.LastAddress)
	}
	t.end()
}

func (a *app) tokenRotate() *cobra.Command {
	overlap := duration{Duration: 24 * time.Hour, text: "24h", zeroOK: true}
	expires := moment{now: a.now}
	cmd := a.command("rotate KEY", `Replace a token, and let the old one expire

The successor has the same owner, name, scopes, limits, labels and expiry, and is strict if
the old one is. The old one expires after the overlap,
and never later than it would have.`, func(cmd *cobra.Command, args []string) error {
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			old, err := db.admin.Find(ctx, pasted(args[0]))
			if err != nil {
				return explain(err)
			}
			if err := a.checkPHPCanOpen(db); err != nil && !hiddenFromPHP(old.Token) {
				return fmt.Errorf("the token was not rotated: %w", err)
			}
			options := tokens.RotateOptions{Overlap: overlap.Duration, ExpiresAt: expires.Time}
			issued, err := db.tokens.Rotate(ctx, old.UserID, old.Key, options)
			if errors.Is(err, model.ErrWouldHaveExpired) && expires.IsZero() {
				return errors.New("the token has expired, and its successor would have too: " +
					"give that a lifetime with --expires, or run `buckler token create`")
			}
			if err != nil {
				return fmt.Errorf("the token was not rotated: %w", err)
			}
			replaced, err := db.tokens.Get(ctx, old.UserID, old.Key)
			if err := a.printIssued(issued, replaced); err != nil {
				return err
			}
			if err == nil { // the secret is printed whatever became of the old token
				a.note("The old token's expiry is %s.", date(replaced.ExpiresAt))
			}
			if expires.IsZero() && !issued.ExpiresAt.IsZero() {
				a.note("The successor expires when the old one would have. --expires gives it a lifetime of its own.")
			}
			a.warnOfExpiry(db, old.Key)
			return nil
		})
	})
	cmd.Args = takes(1, 1, oneKey)
	cmd.Flags().Var(&overlap, "overlap", "how long the old token goes on working; 0 ends it now")
	cmd.Flags().Var(&expires, "expires", "end the successor after this long or at this date, "+
		"such as 90d or 2030-01-31 (default when the old one would have)")
	return cmd
}
