package php_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/php"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestCompare(t *testing.T) {
	const fault, warning, nothing = "1 0", "0 1", "0 0"
	const hour, activator = "public $unusedTokenLifetime = HOUR;", "public $actions = ['register' => EmailActivator::class];"
	const keys = "authtoken.hmacEncryptionKeys"
	addKey := func(c *config.Config) { c.Keyring.Keys = append(c.Keyring.Keys, crypto.Key{Name: "k2"}) }
	row := func(class, key, value string) []model.Setting {
		return []model.Setting{{ID: "7", Class: class, Key: key, Value: value}}
	}
	for i, c := range []struct {
		class, body, env string
		rows             []model.Setting
		change           func(*config.Config)
		want, text       string
	}{
		{class: "AuthToken", body: hour, want: fault, text: `AuthToken.php sets authtoken.unusedTokenLifetime to "3600", and buckler has tokens.unused_lifetime = 365d`},
		{class: "AuthToken", body: hour, env: "# authtoken.unusedTokenLifetime = 5", want: fault},
		{class: "AuthToken", body: hour, env: "authtoken_unusedTokenLifetime = 31536000", want: nothing},
		{class: "AuthToken", body: hour, change: func(c *config.Config) { c.Tokens.UnusedLifetime = time.Hour }, want: nothing},
		{class: "AuthToken", body: hour, change: func(c *config.Config) { c.Database.PHPRetired = true }, want: warning},
		{class: "AuthToken", body: "public $unusedTokenLifetime = PHP_INT_MAX;", want: warning},
		{class: "AuthToken", body: "function f() { $this->unusedTokenLifetime = g(); }", env: "authtoken.unusedTokenLifetime = 5", want: warning, text: "only PHP"},
		{class: "AuthToken", body: hour, want: fault, text: "put `authtoken.unusedTokenLifetime = 3600` in the .env"},
		{class: "AuthToken", body: hour, env: "AuthToken.unusedTokenLifetime = 31536000", want: "1 1", text: "PHP ignores the spelling of line 1"},
		{class: "AuthToken", body: hour, env: "authtoken.unusedtokenlifetime = 31536000", want: "1 1"},
		{class: "AuthToken", body: hour, env: `CodeIgniter\Shield\Config\AuthToken.unusedTokenLifetime = 31536000`, want: "1 1"},
		{class: "AuthToken", body: hour, env: `export Config\AuthToken.unusedTokenLifetime = '31536000' # a year`, want: nothing},
		{class: "AuthToken", env: "authtoken.unusedTokenLifetime = 60\nBUCKLER_TOKENS_UNUSED_LIFETIME = 1y", want: fault, text: "remove BUCKLER_TOKENS"},
		{class: "App", env: "APP_APPTIMEZONE = Asia/Tokyo", change: func(c *config.Config) { c.Database.Timezone = "Asia/Tokyo" }, want: "1 1", text: "PHP's default"},
		{class: "Auth", body: activator, want: fault, text: "`BUCKLER_TOKENS_REQUIRE_ACTIVE_OWNER = true`"},
		{class: "Auth", body: "public $allowRegistration = false;", want: fault, text: "`auth.allowRegistration = false`"},
		{class: "Encryption", body: "public $cipher = 'AES-256-CBC';", env: "Encryption.cipher = AES-256-CTR", want: "1 1"},
		{env: keys + ".k1.key = a\n" + keys + ".k1.digest = SHA512", want: nothing},
		{env: keys + ".k1.key = a\n" + keys + ".k1.digest = SHA256", want: fault, text: "k1.digest"},
		{env: "AuthToken.hmacEncryptionKeys.k1.key = a", want: fault, text: "spelling"},
		{env: `AuthToken.hmacEncryptionKeys = '{"k1":{"key":"a"}}'`, want: fault, text: "spelling"},
		{env: keys + ".k2.key = b", change: addKey, want: fault, text: "does not declare it"},
		{class: "AuthToken", body: "public $hmacEncryptionKeys = ['k1' => ['key' => '']];", env: keys + ".k2.key = b", change: addKey, want: fault},
		{class: "AuthToken", body: "public $hmacEncryptionKeys = ['k2' => ['key' => '']];", env: keys + ".k2.key = b", change: addKey, want: nothing},
		{class: "AuthToken", body: "function f() { $this->hmacEncryptionKeys = g(); }", env: keys + ".k2.key = b", change: addKey, want: warning},
		{class: "App", body: "public $appTimezone = 'Asia/Jakarta';", want: fault},
		{class: "App", body: "public $appTimezone = 'Europe/London';", want: fault},
		{class: "App", body: "public $appTimezone = 'Etc/UTC';", want: nothing},
		{class: "Auth", body: activator, want: fault},
		{class: "Auth", body: activator, rows: row(`Config\Auth`, "actions", `a:1:{s:8:"register";N;}`), want: nothing},
		{class: "Auth", body: "public $actions = ['register' => null, 'login' => Email2FA::class];", want: fault, text: "accounts.second_factor"},
		{class: "Auth", body: "public $allowRegistration = false;", want: fault},
		{class: "Auth", body: "public $allowRegistration = true;", change: func(c *config.Config) { c.Accounts.Registration = "closed" }, want: warning},
		{class: "Auth", body: "public $recordActiveDate = false;", want: warning},
		{class: "Auth", body: "public $tables = ['users' => 'users', 'logins' => 'sign_ins'];", want: fault},
		{class: "Encryption", body: "public $cipher = 'AES-256-CBC'; public $rawData = true; public $blockSize = 8;", want: fault, text: "AES-256-CTR"},
		{rows: row(`Config\Auth`, "allowRegistration", "0"), env: "auth.allowRegistration = true", want: fault, text: "row 7 of table settings"},
		{rows: row(`CodeIgniter\Shield\Config\Auth`, "actions", `a:1:{s:5:"login";s:8:"Email2FA";}`), want: fault},
		{rows: row(`Config\AuthToken`, "unusedTokenLifetime", "60"), want: fault},
		{rows: row(`Config\OAuth`, "allowRegistration", "0"), want: nothing},
	} {
		dir, cfg := t.TempDir(), config.Default()
		if cfg.Keyring.Keys = []crypto.Key{{Name: "k1"}}; c.change != nil {
			c.change(cfg)
		}
		testenv.Must(t, os.MkdirAll(filepath.Join(dir, "app", "Config"), 0o700))
		testenv.Must(t, os.WriteFile(filepath.Join(dir, "app", "Config", c.class+".php"), []byte("<?php class A {"+c.body+"}"), 0o600))
		testenv.Must(t, os.WriteFile(filepath.Join(dir, ".env"), []byte(c.env), 0o600))
		ours := php.Settings{Values: origin.InEffect(cfg), Drivers: map[string]string{}}
		for _, key := range cfg.Keyring.Keys {
			ours.Drivers[key.Name] = crypto.OpenSSL
		}
		got := php.Compare(ours, filepath.Join(dir, ".env"), c.rows)
		if fmt.Sprint(len(got.Faults), len(got.Warnings)) != c.want || !strings.Contains(fmt.Sprint(got), c.text) {
			t.Errorf("case %d gives %q; want faults and warnings %s, with %q", i, got, c.want, c.text)
		}
	}
}
