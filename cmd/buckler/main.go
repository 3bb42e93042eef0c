// Command buckler manages API tokens and the keyring that protects them, on
// buckler's own database or on CodeIgniter Shield's. Run `buckler help`.
package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
)

const (
	exitFailure = 1
	exitUsage   = 2

	unreleased = "(devel)"
)

// app is one run of the command.
type app struct {
	now func() time.Time
	// out keeps its first error, so that only the last Flush needs checking.
	out *bufio.Writer

	configFlag string
	json       bool
	// started is set once the command line has been accepted.
	started bool

	// warnings may also come from the library's goroutines.
	warnings struct {
		sync.Mutex
		given []string
		held  bool // doctor lists them with its own
	}
}

func main() { os.Exit(run(os.Args[1:], time.Now)) }

func run(args []string, now func() time.Time) int {
	a := &app{now: now, out: bufio.NewWriter(os.Stdout)}
	root := a.root()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(context.Background())
	if flushErr := a.out.Flush(); err == nil && flushErr != nil {
		a.started, err = true, fmt.Errorf("the result was not written; check where the output goes: %w", flushErr)
	}
	if err == nil {
		return 0
	}
	a.note("buckler: %s", oneLine(err))
	if _, usage := errors.AsType[usageError](err); usage || !a.started {
		a.note("Run `%s --help` for usage.", cmd.CommandPath())
		return exitUsage
	}
	return exitFailure
}

func (a *app) root() *cobra.Command {
	root := group("buckler", "Manage API tokens, and the keys that protect them",
		a.initCommand(), a.migrateCommand(), a.doctorCommand(),
		group("token", "Create, list, rotate and revoke tokens",
			a.tokenCreate(), a.tokenList(), a.tokenShow(), a.tokenUpdate(), a.tokenRevoke(), a.tokenRotate(),
			a.tokenImport(), a.tokenFind(),
			a.tokenDisable(), a.tokenEnable(), a.tokenHistory(), a.tokenExpire(), a.tokenPrune()),
		group("attempts", "Read and prune the attempt log", a.attemptsList(), a.attemptsPrune()),
		group("keyring", "Make keys for the keyring", a.keyringGenerate()),
		a.reencryptCommand(), a.encryptCommand(), a.decryptCommand(), a.signCommand(), a.requestCommand())
	root.Example = "  buckler init\n  buckler migrate\n  buckler token create --user 1 --name \"Work Laptop\""
	root.Version = unreleased
	if info, ok := debug.ReadBuildInfo(); ok {
		root.Version = version(info)
	}
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetOut(a.out)
	root.PersistentFlags().StringVar(&a.configFlag, "config", "",
		"the settings `FILE`, or a Shield .env (default $BUCKLER_CONFIG, then buckler.yaml)")
	_ = root.MarkPersistentFlagFilename("config") // fails only for an unknown flag
	a.enforceUsage(root)
	return root
}

// version returns the module's version, and the commit if the build recorded one.
func version(info *debug.BuildInfo) string {
	build := map[string]string{}
	for _, setting := range info.Settings {
		build[setting.Key] = setting.Value
	}
	text := cmp.Or(info.Main.Version, unreleased)
	commit := fmt.Sprintf("%.12s", build["vcs.revision"])
	if strings.Contains(text, commit) { // A pseudo-version names it already.
		return text
	}
	if build["vcs.modified"] == "true" {
		commit += "+dirty"
	}
	return text + " commit " + commit
}
