// Package tags checks the build tags that leave parts out.
package tags

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func goTool(t *testing.T, cgo string, args ...string) string {
	t.Helper()
	testenv.Slow(t)
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env, cmd.Stderr = testenv.Root(), append(os.Environ(), "CGO_ENABLED="+cgo), t.Output()
	output, err := cmd.Output()
	testenv.Must(t, err)
	return string(output)
}

func TestEachTagLeavesOutItsModules(t *testing.T) {
	parts := map[string][]string{
		"buckler_nosqlite":   {"gorm.io/driver/sqlite", "github.com/mattn/go-sqlite3", "modernc.org/"},
		"buckler_nopostgres": {"gorm.io/driver/postgres", "github.com/jackc/"},
		"buckler_nomysql":    {"gorm.io/driver/mysql", "github.com/go-sql-driver/"},
		"buckler_noredis":    {"github.com/redis/"},
		"buckler_noviper":    {"github.com/spf13/viper", "github.com/spf13/afero"},
	}
	for tag := range parts {
		linked := goTool(t, "0", "list", "-deps", "-tags", tag, ".", "./accounts/routes", "./cmd/buckler", "./example")
		for part, modules := range parts {
			for _, module := range modules {
				if got := strings.Contains(linked, "\n"+module); got == (part == tag) {
					t.Errorf("with %s, %s is linked: %v", tag, module, got)
				}
			}
		}
	}
	if strings.Contains(goTool(t, "1", "list", "-deps", "."), "modernc.org/") {
		t.Error("a program with cgo links a second SQLite")
	}
}

func TestTheReadmesServerWithSQLiteAlone(t *testing.T) {
	readme, err := os.ReadFile(filepath.Join(testenv.Root(), "README.md"))
	testenv.Must(t, err)
	source := regexp.MustCompile("(?s)```go main.go\n(.*?)```").FindSubmatch(readme)
	if source == nil {
		t.Fatal("the README has no main.go")
	}
	dir := t.TempDir()
	main, server := filepath.Join(dir, "main.go"), filepath.Join(dir, "server")
	testenv.Must(t, os.WriteFile(main, source[1], 0o600))
	const settings = "keyring:\n  keys:\n    - {name: k1, key: a key of more than thirty-two bytes, driver: AES-GCM}\n"
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "buckler.yaml"), []byte(settings), 0o600))
	cgo := strings.TrimSpace(goTool(t, os.Getenv("CGO_ENABLED"), "env", "CGO_ENABLED"))
	goTool(t, cgo, "build", "-tags", "buckler_nopostgres,buckler_nomysql,buckler_noredis,buckler_noviper", "-o", server, main)

	info, err := os.Stat(server)
	testenv.Must(t, err)
	if cgo == "1" && runtime.GOOS == "linux" && runtime.GOARCH == "amd64" && info.Size() >= 25e6 {
		t.Errorf("the server has %d bytes, want under 25 MB", info.Size())
	}

	// Each is refused before anything is dialled. The last has opened SQLite by then.
	nowhere := filepath.Join(dir, "none")
	for variable, want := range map[string]string{
		"BUCKLER_DATABASE_DSN=postgres:///a?host=" + nowhere: "database.driver is postgres, but this program was built with the tag buckler_nopostgres",
		"BUCKLER_DATABASE_DSN=a@unix(" + nowhere + ")/a":     "database.driver is mysql, but this program was built with the tag buckler_nomysql",
		"BUCKLER_REDIS_URL=unix://" + nowhere:                "redis.url is set, but this program was built with the tag buckler_noredis",
	} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		cmd := exec.CommandContext(ctx, server)
		cmd.Dir, cmd.Env = dir, []string{variable}
		output, err := cmd.CombinedOutput()
		cancel()
		if err == nil || !strings.Contains(string(output), want) {
			t.Errorf("%s: got %v and %q, want %q", variable, err, output, want)
		}
	}
}
