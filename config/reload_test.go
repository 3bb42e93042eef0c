package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func save(t *testing.T, path, text string) {
	t.Helper()
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
}

// wantReread checks the current key, each key's name and text, and the other settings that have changed.
func wantReread(t *testing.T, c *Config, want string) {
	t.Helper()
	ring, others, err := origin.Of(c).ReadKeyring()
	testenv.Must(t, err)
	got := ring.Current
	for _, key := range ring.Keys {
		got += " " + key.Name + "=" + string(key.Key)
	}
	got += fmt.Sprint(" ", others)
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAKeyFileIsReadAgainFromWhereItWas(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("SECOND_KEY", "two")
	save(t, "k1.key", "one\n")
	const settings = "keyring: {reload: true, keys: [{name: k1, key_file: k1.key}, {name: k2, key_env: SECOND_KEY}]}"
	save(t, "buckler.yaml", settings)
	c := mustLoad(t, "buckler.yaml")

	// A daemon may leave its directory, and clear its secrets from the environment.
	save(t, "k1.key", "uno\n")
	t.Chdir(t.TempDir())
	testenv.Must(t, os.Unsetenv("SECOND_KEY"))
	wantReread(t, c, "k1 k1=uno k2=two []")

	save(t, filepath.Join(dir, "buckler.yaml"), strings.Replace(settings, "true", "false", 1))
	wantReread(t, c, "k1 k1=uno k2=two [keyring.reload]")
}

func TestTheEnvironmentsFilesAreReadAgain(t *testing.T) {
	keys := write(t, "keys.json", `{"k1":{"key":"one"}}`)
	dsn := write(t, "dsn", "postgres://app:old@db/app")
	t.Setenv("BUCKLER_KEYRING_RELOAD", "true")
	t.Setenv("BUCKLER_KEYRING_KEYS_FILE", keys)
	t.Setenv("BUCKLER_DATABASE_DSN_FILE", dsn)
	c := mustLoad(t, "")

	save(t, keys, `{"k1":{"key":"one"},"k2":{"key":"two"}}`)
	save(t, dsn, "postgres://app:new@db/app")
	wantReread(t, c, "k1 k1=one k2=two []")
	save(t, dsn, "postgres://app:new@other/app")
	wantReread(t, c, "k1 k1=one k2=two [database.dsn]")
}

func TestAShieldApplicationsKeysAreReadAgain(t *testing.T) {
	text, err := os.ReadFile(testenv.Path("shield/shield.env"))
	testenv.Must(t, err)
	path := write(t, ".env", string(text)+"\nBUCKLER_KEYRING_RELOAD=true\n")
	c := mustLoad(t, path)
	save(t, path, "BUCKLER_KEYRING_RELOAD=true\n"+
		`authtoken.hmacEncryptionKeys='{"new":{"key":"one"}}'`+"\nauthtoken.hmacEncryptionCurrentKey=new\n"+
		strings.ReplaceAll(string(text), "authtoken.hmacEncryption", "# "))
	wantReread(t, c, "new new=one []")
}

func TestPrintedSettingsShowNoKeyThatIsFollowed(t *testing.T) {
	const key = "6f1d0c5b8e2a47d39b70c4e1a5f8d2637c9e0b4a1d6f3825e7b9c0d4a2f61583"
	path := filepath.Join(t.TempDir(), "buckler.yaml")
	save(t, path, "keyring: {reload: true, keys: [{name: k1, key: "+key+"}]}")
	c := mustLoad(t, path)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s"} {
		if text := fmt.Sprintf(verb, c); strings.Contains(text, key) {
			t.Errorf("%s shows the key: %s", verb, text)
		}
	}
}
