package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/tokens"
)

// anywhere is the --allow that lifts the limit. An empty one is a mistake, such as a variable that is not set.
const anywhere = "any"

// limitFlags are --rate, --allow and --label.
type limitFlags struct {
	rate   rateFlag
	allow  networksFlag
	labels labelsFlag
}

func (f *limitFlags) addTo(cmd *cobra.Command) {
	f.labels = labelsFlag{}
	cmd.Flags().Var(&f.rate, "rate", "let the token make so many requests, such as 100/1m; "+
		"default stands for the setting tokens.rate_limit")
	cmd.Flags().Var(&f.allow, "allow", "accept the token only from this network or address; "+
		"repeat it for more; "+anywhere+" stands for anywhere")
	cmd.Flags().Var(f.labels, "label", "attach a text pair for the application, such as tenant=acme; "+
		"repeat it for more")
}

// apply changes what the flags name, and leaves the rest.
func (f *limitFlags) apply(token *tokens.Token) {
	if f.rate.typed != "" {
		token.Rate = f.rate.rate.String()
	}
	if f.allow.anywhere || len(f.allow.networks) > 0 {
		token.Networks = f.allow.networks
	}
	for name, value := range f.labels {
		token.Labels[name] = value
		if value == "" {
			delete(token.Labels, name)
		}
	}
}

// ofNewToken returns a token that has only what the flags give. A new token has no label to
// remove, so an empty value is a mistake, such as a variable that is not set.
func (f *limitFlags) ofNewToken() (tokens.Token, error) {
	token := tokens.Token{Labels: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(f.labels)) {
		if f.labels[name] == "" {
			return token, usagef("--label %s= is empty: give it a value, or leave it out", name)
		}
	}
	f.apply(&token)
	return token, nil
}

// typed is a flag's last value as it was given, which [refuseEmpty] looks at.
type typed string

func (t typed) String() string { return string(t) }

type rateFlag struct {
	typed
	rate units.Rate
}

func (*rateFlag) Type() string { return "RATE" }

func (f *rateFlag) Set(text string) (err error) {
	f.typed = typed(text)
	if text == "default" {
		text = ""
	}
	f.rate, err = units.ParseRate(text)
	return err
}

type networksFlag struct {
	typed
	networks []netip.Prefix
	anywhere bool
}

func (*networksFlag) Type() string { return "CIDR" }

func (f *networksFlag) Set(text string) error {
	f.typed = typed(text)
	if text == anywhere {
		f.anywhere = true
	} else if network, err := proxy.ParseNetwork(text); err == nil {
		f.networks = append(f.networks, network)
	} else {
		return errors.New("not an address, a network such as 10.0.0.0/8 or 2001:db8::/32, " +
			"or the word " + anywhere + "; for several, repeat --allow")
	}
	if f.anywhere && len(f.networks) > 0 {
		return errors.New(anywhere + " takes no other network beside it")
	}
	return nil
}

type labelsFlag map[string]string

func (labelsFlag) Type() string     { return "K=V" }
func (f labelsFlag) String() string { return strings.Join(slices.Sorted(maps.Keys(f)), ",") }

func (f labelsFlag) Set(text string) error {
	name, value, paired := strings.Cut(text, "=")
	if !paired || name == "" {
		return errors.New("not a name and a value, as in tenant=acme")
	}
	if _, twice := f[name]; twice {
		return errors.New("this label is given twice")
	}
	f[name] = value
	return nil
}

func (f labelsFlag) allIn(labels map[string]string) bool {
	for name, value := range f {
		if labels[name] != value {
			return false
		}
	}
	return true
}

// describeLimits writes the rows of those attributes that the token has.
func describeLimits(t *table, token tokens.Token) {
	if token.APIKey {
		t.row("API key", "yes")
	}
	if token.Rate != "" {
		t.row("Rate", token.Rate)
	}
	for _, network := range token.Networks {
		t.row("Allow", network.String())
	}
	for _, name := range slices.Sorted(maps.Keys(token.Labels)) {
		t.row("Label", name+"="+token.Labels[name])
	}
}

func (a *app) tokenUpdate() *cobra.Command {
	var name string
	var limits limitFlags
	cmd := a.command("update KEY", `Change a token's name, rate, networks or labels

The key, the secret and the scopes stay, and so does whatever no flag names. --allow replaces
all of the networks. --label sets one label, and removes it if the value is empty.
Running servers follow within tokens.cache_ttl.`, func(cmd *cobra.Command, args []string) error {
		if !slices.ContainsFunc([]string{"name", "rate", "allow", "label"}, cmd.Flags().Changed) {
			return usagef("say what to change, with --name, --rate, --allow or --label")
		}
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			old, err := db.admin.Find(ctx, pasted(args[0]))
			if err != nil {
				return explain(err)
			}
			token, err := db.tokens.Update(ctx, old.UserID, old.Key, func(token *tokens.Token) {
				limits.apply(token)
				if cmd.Flags().Changed("name") {
					token.Name = name
				}
			})
			if err != nil {
				return fmt.Errorf("the token was not updated: %w", explain(err))
			}
			a.printStatus(tokens.Status{Token: *token, State: old.State})
			return nil
		})
	})
	cmd.Args = takes(1, 1, oneKey)
	cmd.Example = `  buckler token update KEY --rate 100/1m --allow 203.0.113.0/24 --label tenant=acme`
	cmd.Flags().StringVar(&name, "name", "", "the token's new `NAME`")
	limits.addTo(cmd)
	return cmd
}
