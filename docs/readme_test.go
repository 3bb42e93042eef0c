package docs_test

import (
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

const module = "github.com/buckler-auth/buckler"

func TestTheShortSnippetIsPartOfTheProgram(t *testing.T) {
	program := strings.ReplaceAll(testenv.Block(t, "../README.md", "main.go"), "\n\t", "\n")
	if !strings.Contains(program, testenv.Block(t, "../README.md", "short")) {
		t.Error("the README's two blocks of Go differ")
	}
}

// The README's steps run in a clone of the last commit. The module then takes
// buckler by a git URL in place of the clone, as it would once published.
func TestTheReadmesProgramInANewModule(t *testing.T) {
	testenv.Need(t, "curl")
	commit, err := exec.Command(testenv.Need(t, "git"), "-C", testenv.Root(), "rev-parse", "HEAD").Output()
	if err != nil {
		testenv.Absent(t, "a git checkout", err)
	}
	dir, command := t.TempDir(), testenv.Build(t, "./cmd/buckler")
	shell := func(script string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), testenv.Need(t, "sh"), "-ec", script)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "ROOT="+testenv.Root(), "PATH="+filepath.Dir(command)+string(os.PathListSeparator)+os.Getenv("PATH"), "no_proxy=127.0.0.1",
			"GOFLAGS=-mod=mod", "GOPRIVATE="+module, "GONOPROXY="+module, "GONOSUMDB="+module, "GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
			"GIT_CONFIG_KEY_0=url.file://"+testenv.Root()+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
		var hints strings.Builder
		cmd.Stderr = &hints
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s: %v\n%s%s", script, err, output, &hints)
		}
		return string(output)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	port := strings.NewReplacer("127.0.0.1:8080", listener.Addr().String())
	_, setup, _ := strings.Cut(testenv.Block(t, "../README.md", "setup"), "\n") // the command's own tests run go install
	printed := shell(`git clone --quiet "$ROOT" buckler; cd buckler; ` + setup + " --json")
	dir = filepath.Join(dir, "myapi")
	sums, err := os.ReadFile("../go.sum")
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "go.sum"), sums, 0o600))
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "main.go"), []byte(port.Replace(testenv.Block(t, "../README.md", "main.go"))), 0o600))
	shell("go get " + module + "@v0.0.0-00010101000000-000000000000; go list -deps .")
	shell("rm go.mod; go mod init myapi; go get " + module + "@" + strings.TrimSpace(string(commit)) + "; go build -o myapi .")
	var token struct{ Key, Secret string }
	testenv.Must(t, json.Unmarshal([]byte(printed[strings.Index(printed, "{"):]), &token))

	testenv.Must(t, listener.Close())
	server := exec.CommandContext(t.Context(), filepath.Join(dir, "myapi"))
	server.Dir = dir
	testenv.Must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	testenv.Eventually(t, "the server listens", func() bool {
		conn, err := net.Dial("tcp", listener.Addr().String())
		return err == nil && conn.Close() == nil
	})
	call := strings.NewReplacer("=SECRET", "="+token.Secret, "KEY", token.Key).Replace(port.Replace(testenv.Block(t, "../README.md", "call")))
	if got := shell(call); got != "hello, user 1\nhello, user 1\n" {
		t.Errorf("the calls printed %q", got)
	}

	// The refusal's row waits in memory, and only Close writes it before the process ends.
	shell(port.Replace("curl -d hi http://127.0.0.1:8080/api/posts"))
	testenv.Must(t, server.Process.Signal(syscall.SIGTERM))
	if err := server.Wait(); err != nil {
		t.Errorf("after SIGTERM the server ended with %v", err)
	}
	if got := shell("buckler attempts list --json"); strings.Count(got, `"success"`) != 1 {
		t.Errorf("the attempt log holds %s, want the one refusal", got)
	}
}

func TestLinksBetweenPagesLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("*.md")
	testenv.Must(t, err)
	for _, page := range append(pages, "../README.md", "../CONTRIBUTING.md", "../SECURITY.md") {
		text, err := os.ReadFile(page)
		testenv.Must(t, err)
		for _, link := range regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`).FindAllStringSubmatch(string(text), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !hasHeading(t, target, link[2]) {
				t.Errorf("%s links to %s, which has no heading %s", page, target, link[2])
			}
		}
	}
}

func hasHeading(t *testing.T, page, anchor string) bool {
	text, err := os.ReadFile(page)
	testenv.Must(t, err)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(string(text), -1) {
		if strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}
