package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func commandLines(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		lines = append(lines, cmd.CommandPath()+" --"+flag.Name+strings.TrimSuffix(" -"+flag.Shorthand, " -"))
	})
	for _, child := range cmd.Commands() {
		lines = append(lines, commandLines(child)...)
	}
	return lines
}

func TestCommandsAndFlagsAreKept(t *testing.T) {
	testenv.Frozen(t, "command.txt", commandLines((&app{}).root()))
}
