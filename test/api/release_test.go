package api_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// The example is moved to a module of its own, where it sees only what a user's program sees.
func TestTheReleasesExamplesCompileUnchanged(t *testing.T) {
	compileExample(t, testenv.FirstReleaseSource(t))
	compileExample(t, testenv.SecondReleaseSource(t))
}

func compileExample(t *testing.T, release string) {
	dir := filepath.Join(release, "example")
	for _, name := range []string{"go.mod", "go.sum"} {
		content, err := os.ReadFile(filepath.Join(testenv.Root(), name))
		testenv.Must(t, err)
		if name == "go.mod" {
			content = regexp.MustCompile(`(?m)^module .*$`).ReplaceAll(content, []byte("module program"))
			content = fmt.Appendf(content, "\nrequire %[1]s v0.0.0\n\nreplace %[1]s => %[2]q\n", "github.com/buckler-auth/buckler", testenv.Root())
		}
		testenv.Must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", t.TempDir(), ".")
	build.Dir, build.Env = dir, append(os.Environ(), "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}
