package main

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/buckler-auth/buckler/internal/units"
)

// usageError is a mistake in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short}
	cmd.AddCommand(commands...)
	return cmd
}

// enforceUsage makes every wrong command line an error. Left alone, cobra
// answers a mistyped subcommand with the help text and success.
func (a *app) enforceUsage(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if words := cmd.Flags().Args(); cmd.HasSubCommands() && len(words) > 0 {
			return needCommand(cmd, words) // the flag may be right for the command that was meant
		}
		unknown, ok := errors.AsType[*pflag.NotExistError](err)
		if ok && unknown.GetSpecifiedName() == "secret" && cmd.Flag("secret-file") != nil {
			return usagef("other users could see the secret in an argument: set BUCKLER_SECRET, or use --secret-file")
		}
		return err
	})
	for _, cmd := range append(root.Commands(), root) {
		switch {
		case cmd.HasSubCommands():
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = needCommand
			cmd.SuggestionsMinimumDistance = 2
		case cmd.Name() == "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				if found, rest, _ := root.Find(topic); len(rest) > 0 && found.HasSubCommands() {
					return needCommand(found, rest)
				}
				return nil
			}
		}
	}
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := refuseEmpty(cmd.Flags()); err != nil {
			return err
		}
		if err := cmd.ValidateRequiredFlags(); err != nil {
			return err
		}
		a.started = true
		return nil
	}
}

func needCommand(cmd *cobra.Command, args []string) error {
	var names []string
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	if len(args) == 0 {
		return usagef("name a command: %s", strings.Join(names, ", "))
	}
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return usagef("unknown command %.20q: did you mean %s?", args[0], strings.Join(near, " or "))
	}
	return usagef("unknown command %.20q: use one of %s", args[0], strings.Join(names, ", "))
}

// refuseEmpty keeps a script's unset variable from meaning "every user" or "the default settings".
func refuseEmpty(flags *pflag.FlagSet) (err error) {
	flags.Visit(func(f *pflag.Flag) {
		if f.Value.String() == "" && f.Name != "body" {
			err = usagef("--%s is empty: give it a value, or leave it out", f.Name)
		}
	})
	return err
}

// takes checks the count of arguments without quoting any, since a stray one may be a secret.
func takes(least, most int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return usagef("`%s` takes %s, and got %d", cmd.CommandPath(), what, len(args))
		}
		return nil
	}
}

// command returns a command with no arguments, and with --json. The first line of help is its summary.
func (a *app) command(use, help string, run func(*cobra.Command, []string) error) *cobra.Command {
	short, _, _ := strings.Cut(help, "\n")
	cmd := &cobra.Command{
		Use: use, Short: short, Long: help, RunE: run,
		Args: takes(0, 0, "no arguments"), ValidArgsFunction: cobra.NoFileCompletions,
	}
	if !strings.HasPrefix(use, "request") { // whose output is the server's
		cmd.Flags().BoolVar(&a.json, "json", false, "print JSON, for scripts")
	}
	return cmd
}

func require(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		_ = cmd.MarkFlagRequired(name) // fails only for an unknown flag
	}
}

func choices(cmd *cobra.Command, flag string, values ...string) {
	complete := cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc(flag, complete) // fails only for an unknown flag
}

// duration is a flag that also takes days.
type duration struct {
	time.Duration
	text   string
	zeroOK bool
}

func (d *duration) String() string { return d.text }
func (d *duration) Type() string   { return "DURATION" }

// Set refuses a bare number, which settings take for seconds: --older-than 90 would empty the log.
func (d *duration) Set(text string) (err error) {
	d.text = text
	d.Duration, err = units.ParseDuration(text)
	switch {
	case err != nil, d.Duration != 0 && !strings.ContainsFunc(text, unicode.IsLetter):
		return usagef("write it as a number with its unit, such as 90d, 1d12h, 15m or 30s, up to 106751d")
	case d.Duration == 0 && !d.zeroOK:
		return usagef("it must be more than 0")
	}
	return nil
}
