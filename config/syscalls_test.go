package config

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// The log that `go test` keeps for its cache names each path that package os is given.
func TestNoSecretIsUsedAsAPath(t *testing.T) {
	const key = "Zq7SECRETx1+Vh3kP0aLw9/uYt5RmB2nC8dE4fG6hJ0="
	if dir := os.Getenv("CHILD_DIR"); dir != "" {
		t.Chdir(dir)
		load := func(settings string) error {
			testenv.Must(t, os.WriteFile("app.yaml", []byte(settings), 0o600))
			c, err := Load("app.yaml")
			c.Warnings()
			return err
		}
		for _, text := range []string{key, "/" + key, "a/" + key, "Zq7SECRET-url_safe", "my SECRET pass phrase."} {
			testenv.Must(t, load(`keyring: {keys: [{name: k1, key: "`+text+`"}]}`))
		}
		const keyring = "keyring: {keys: [{name: k1, key: '" + key + "'}]}\n"
		testenv.Must(t, load(keyring+"database: {dsn: 'mysql://app:SECRET@db/app'}"))
		for _, misplaced := range []string{
			"keyring: {keys: [{name: k1, key_file: '" + key + "'}]}",
			keyring + "database: {dsn: 'sqlserver://app:SECRET@db/app'}",
			keyring + "database: {driver: sqlite, dsn: 'host=db password=SECRET'}",
			"keyring: {keys: [{name: k1, key: a/Master+Key}]}",
		} {
			if load(misplaced) == nil {
				t.Errorf("%s loads", misplaced)
			}
		}
		t.Setenv("BUCKLER_KEYRING_KEYS_FILE", `{"k1":{"key":"SECRET"}}`)
		if load("") == nil {
			t.Error("a keyring loads as its file's name")
		}
		return
	}
	dir := t.TempDir()
	testenv.Must(t, os.Mkdir(filepath.Join(dir, "a"), 0o700))
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "a", "Master+Key"), nil, 0o600))
	log := filepath.Join(dir, "paths")
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.testlogfile="+log)
	child.Env = append(os.Environ(), "CHILD_DIR="+dir)
	if output, err := child.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	paths, err := os.ReadFile(log)
	testenv.Must(t, err)
	if !strings.Contains(string(paths), "stat a/Master+Key") {
		t.Errorf("the log lacks the path that exists:\n%s", paths)
	}
	for line := range strings.Lines(string(paths)) {
		if strings.Contains(line, "SECRET") {
			t.Errorf("the system was given a secret: %s", line)
		}
	}
}
