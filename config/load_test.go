package config

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

const (
	// secret stands for key material and passwords. No error may hold it.
	secret   = "hunter2hunter2hunter2hunter2"
	keysYAML = "keyring: {keys: [{name: k1, key: " + secret + "}]}\n"
	keysJSON = `{"k1":{"key":"` + secret + `"}}`
)

func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	testenv.Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func mustLoad(t *testing.T, path string) *Config {
	t.Helper()
	c, err := Load(path)
	testenv.Must(t, err)
	return c
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got the error %v; want %q and no secret", err, want)
	}
}

func wantConfig(t *testing.T, got, want *Config) {
	t.Helper()
	got, want = new(*got), new(*want)
	got.originHandle, want.originHandle = originHandle{}, originHandle{}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v %q\nwant %+v %q", got, string(got.Database.DSN), want, string(want.Database.DSN))
	}
}

func full(format string) *Config {
	return &Config{
		Database: Database{"postgres", "postgres://app:hunter2@db.example.com/app", "Europe/Berlin", "app_",
			Tables{"ids", "token_log", "log", "people", "members", "version"}, true, true},
		Keyring: crypto.Config{Current: "NewKey", DefaultDriver: "AES-GCM", DefaultDigest: "SHA256", MaxSealed: 300, Keys: []crypto.Key{
			{Name: "NewKey", Key: "new-key-material-0123456789abcdé"},
			{Name: "old", Key: "old-key-material-0123456789abcdef", Driver: "OpenSSL", Digest: "SHA384"},
		}},
		Tokens:     Tokens{UnusedLifetime: 36 * time.Hour, SecretBytes: 32, CacheTTL: 0, CacheSize: 5000, RequireActiveOwner: true},
		HTTP:       HTTP{"X-Auth", 1048576, "https://api.example.com", "shield", false},
		Attempts:   Attempts{"all", 0, true, 90 * 24 * time.Hour},
		Proxy:      Proxy{[]string{"https://a.example.com", "https://example.com/svc"}, []string{"10.0.0.0/8", "::1"}},
		Signatures: Signatures{5 * time.Minute},
		Redis:      Redis{"redis://cache.example.com:6379/1", "shop:"},
		Accounts:   Accounts{"hmac", "https://example.com/app", "closed", true},
		Mail:       Mail{"smtps://mail.example.com", "/var/spool/app", "App <app@example.com>"},
		Format:     format,
	}
}

// savedAs gives text as editors and Windows save it.
func savedAs(text string) map[string]string {
	wide := func(order binary.AppendByteOrder, s string) string {
		var out []byte
		for _, u := range utf16.Encode([]rune(s)) {
			out = order.AppendUint16(out, u)
		}
		return string(out)
	}
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"clean": text, "BOM": "\uFEFF" + text, "CRLF": crlf, "CR": strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16LE": wide(binary.LittleEndian, "\uFEFF"+crlf), "UTF-16BE": wide(binary.BigEndian, "\uFEFF"+text),
		"UTF-16LE without a mark": wide(binary.LittleEndian, text), "UTF-16BE without a mark": wide(binary.BigEndian, text),
		"upper case": regexp.MustCompile(`(?m)^[ \-{"]*[\w.]+"? ?[:=]|^\[.*`).ReplaceAllStringFunc(text, strings.ToUpper),
	}
}

func TestLoadEverySetting(t *testing.T) {
	for _, format := range []string{"yaml", "toml", "json"} {
		clean, err := os.ReadFile("testdata/full." + format)
		testenv.Must(t, err)
		for name, text := range savedAs(string(clean)) {
			t.Run(format+"/"+name, func(t *testing.T) {
				wantConfig(t, mustLoad(t, write(t, "buckler."+format, text)), full(format))
			})
		}
	}
}

func TestEnvironmentOverridesEverySetting(t *testing.T) {
	for name, value := range map[string]string{
		"DATABASE_DRIVER": "Postgres", "DATABASE_DSN": "postgres://app:hunter2@db.example.com/app",
		"DATABASE_TIMEZONE": "Europe/Berlin", "DATABASE_TABLE_PREFIX": "app_", "DATABASE_PHP_RETIRED": "1",
		"DATABASE_TABLES_IDENTITIES": "ids", "DATABASE_TABLES_TOKEN_LOGINS": "token_log", "DATABASE_TABLES_LOGINS": "log",
		"DATABASE_TABLES_USERS": "people", "DATABASE_TABLES_ACCOUNTS": "members", "DATABASE_TABLES_SCHEMA": "version",
		"KEYRING_CURRENT": "NewKey", "KEYRING_DEFAULT_DRIVER": "AES-GCM", "KEYRING_DEFAULT_DIGEST": "SHA256", "KEYRING_MAX_SEALED": "300.0",
		"KEYRING_KEYS": `{"NewKey": {"key": "new-key-material-0123456789abcd\u00e9"},
			"old": {"key": "old-key-material-0123456789abcdef", "driver": "OpenSSL", "digest": "SHA384"}}`,
		"TOKENS_UNUSED_LIFETIME": "36h", "TOKENS_SECRET_BYTES": "032", "TOKENS_CACHE_TTL": "0", "TOKENS_CACHE_SIZE": "5000", "TOKENS_REQUIRE_ACTIVE_OWNER": "Yes",
		"HTTP_HEADER": "X-Auth", "HTTP_MAX_BODY": "1048576", "HTTP_PUBLIC_ORIGIN": "https://api.example.com/", "HTTP_RESPONSES": "shield",
		"HTTP_EXPLAIN":    "false",
		"ATTEMPTS_RECORD": "all", "ATTEMPTS_MAX_FAILURES_PER_MINUTE": "0", "SIGNATURES_MAX_AGE": "5m",
		"REDIS_URL": "redis://cache.example.com:6379/1", "ACCOUNTS_METHOD": "hmac", "ACCOUNTS_BASE_URL": "https://example.com/app",
		"REDIS_PREFIX":  "shop:",
		"MAIL_SMTP_URL": "smtps://mail.example.com", "MAIL_OUTBOX": "/var/spool/app", "MAIL_FROM": "App <app@example.com>",
		"HTTP_PUBLIC_URLS": "https://a.example.com, https://example.com/svc", "HTTP_TRUSTED_PROXIES": "10.0.0.0/8,::1",
		"DATABASE_SKIP_ACTIVE_DATE": "on", "ATTEMPTS_KEEP_HEADER": "true", "ATTEMPTS_KEEP": "90d", "ACCOUNTS_REGISTRATION": "Closed", "ACCOUNTS_SECOND_FACTOR": "1",
		// Not settings:
		"CONFIG": "x", "SECRET": "x", "TEST_REDIS_URL": "x", "KEY": "x", "REDIS_SERVICE_HOST": "x", "REDIS_PORT_6379_TCP": "x",
	} {
		t.Setenv("BUCKLER_"+name, value)
	}
	wantConfig(t, mustLoad(t, ""), full("env"))
	wantConfig(t, mustLoad(t, "testdata/buckler.yaml"), full("yaml"))
	wantConfig(t, mustLoad(t, write(t, "empty.json", "")), full("json"))
	wantConfig(t, mustLoad(t, testenv.Path("shield/shield.env")), full("shield"))
	wantConfig(t, mustLoad(t, write(t, ".env", "database.default.DBDriver = OCI8\nauthtoken.hmacEncryptionKeys = '{")), full("shield"))
}

func TestDefaults(t *testing.T) {
	t.Setenv("BUCKLER_HTTP_HEADER", "")
	path := write(t, "b.YML", keysYAML+"tokens:\nhttp: {max_body: ~}\n---\n")
	dir := filepath.Dir(path)
	wantConfig(t, mustLoad(t, path), &Config{
		Database: Database{"sqlite", crypto.Secret(filepath.Join(dir, "buckler.db")), "UTC", "",
			Tables{"auth_identities", "auth_token_logins", "auth_logins", "users", "auth_users", "auth_schema"}, false, false},
		Keyring:    crypto.Config{Current: "k1", DefaultDriver: "OpenSSL", DefaultDigest: "SHA512", MaxSealed: 255, Keys: []crypto.Key{{Name: "k1", Key: secret}}},
		Tokens:     Tokens{UnusedLifetime: 8760 * time.Hour, SecretBytes: 48, CacheTTL: time.Second, CacheSize: 250_000, RequireActiveOwner: false},
		HTTP:       HTTP{"Authorization", 33554432, "", "standard", true},
		Attempts:   Attempts{"failure", 600, false, 0},
		Signatures: Signatures{time.Minute},
		Redis:      Redis{Prefix: "buckler:"},
		Accounts:   Accounts{Method: "password", Registration: "open"},
		Mail:       Mail{Outbox: filepath.Join(dir, "outbox")},
		Format:     "yaml",
	})
}

func TestKeysStayAsWritten(t *testing.T) {
	for _, tt := range []struct{ file, name, key string }{
		{"b.yaml", "007", "01234567012345670123456701234567"},
		{"b.yaml", "1e3", "1234567890123456789012345678e012"},
		{"b.yaml", "0x1F", "0x0123456789ABCDEF"},
		{"b.yaml", "1_000", "2026-12-21T10:00:00.50Z"},
		{"b.yaml", "True", "TRUE"},
		{"b.json", "2026", "12345678901234567890123456789012"},
		{"b.json", "1E3", "1.234567890123456789012345678e10"},
	} {
		text := `{"keyring": {"current": ` + tt.name + `, "keys": [{"name": ` + tt.name + `, "key": ` + tt.key + `}]}}`
		got := mustLoad(t, write(t, tt.file, text)).Keyring
		if got.Current != tt.name || got.Keys[0] != (crypto.Key{Name: tt.name, Key: crypto.Secret(tt.key)}) {
			t.Errorf("%s gives %q, %q, %q", text, got.Current, got.Keys[0].Name, string(got.Keys[0].Key))
		}
	}
}

func TestLoadErrors(t *testing.T) {
	entry := func(fields string) string { return "keyring:\n  keys:\n    - {" + fields + "}" }
	for _, tt := range []struct{ file, text, want string }{
		{"b.yaml", "tokens: {unused_lifetme: 1d}", `unknown setting "tokens.unused_lifetme": did you mean "tokens.unused_lifetime"?`},
		{"b.yaml", "databse: {dsn: x}", `unknown setting "databse": did you mean "database"?`},
		{"b.yaml", "tokns:", `unknown setting "tokns": did you mean "tokens"?`},
		{"b.yaml", "http: {cache_ttl: 1}", `did you mean "tokens.cache_ttl"?`},
		{"b.yaml", "dsn: x", `did you mean "database.dsn"?`},
		{"b.yaml", "http.max_bdy: 1", `did you mean "http.max_body"?`},
		{"b.toml", "[database.tables]\nuser = 'x'", `did you mean "database.tables.users"?`},
		{"b.json", `{"http": {"maxBody": 1}}`, `unknown setting "http.maxBody": did you mean "http.max_body"?`},
		{"b.yaml", entry("name: k1, kye: " + secret), `keyring.keys: entry 1: unknown setting "kye": did you mean "key"?`},
		{"b.yaml", entry("name: k1, key:" + secret), "not shown"},
		{"b.yaml", entry("name: k1, key: abc,hunter2"), "not shown"},
		{"b.yaml", entry("name: k1, key: a, KEY: b"), "entry 1: key: is set twice"},
		{"b.yaml", entry("name: k1, key: [a]"), "key: must be one value"},
		{"b.yaml", entry("name: k1, key: null"), `key "k1" is empty`},
		{"b.yaml", entry("name: k1, key: *" + secret), "starts with *"},
		{"b.yaml", entry("name: k1, key: &" + secret + " "), "line 3: a value starts with &"},
		{"b.yaml", entry("name: k1, key: !" + secret + " x"), "line 3: a value starts with !"},
		{"b.yaml", entry(`name: k1, key: "` + secret), "not valid YAML: line 3"},
		{"b.yaml", "keyring: {keys: {k1: {key: " + secret + "}}}", "keyring.keys: must be a list"},
		{"b.yaml", "keyring: {keys: [" + secret + "]}", "entry 1: must be a group"},
		{"b.yaml", "http: {header: A}\nHTTP: {Header: B}", "http.header: is set twice"},
		{"b.yaml", "http: 1", "http: must be a group"},
		{"b.yaml", secret, "must hold groups"},
		{"b.yaml", "http: {}\n---\nmail: {}", "line 3 starts a second YAML document"},
		{"b.yaml", "http: &a [*a, *a]", "nested too deeply"},
		{"b.yaml", "http:\n\theader: A", "line 2 has a tab"},
		{"b.yaml", "tokens: {cache_ttl: " + secret + "}", "tokens.cache_ttl: not a duration"},
		{"b.yaml", "tokens: {secret_bytes: 32.5}", "tokens.secret_bytes: must be a whole number"},
		{"b.yaml", "tokens: {require_active_owner: maybe}", "tokens.require_active_owner: must be true or false"},
		{"b.yaml", "http: {max_body: 32M}", "http.max_body: not a size"},
		{"b.yaml", "\nmail: {from: Ren\xe9}", "line 2 is not UTF-8"},
		{"b.yaml", "\xff\xfea\x00\x00\xd8", "not UTF-8 or UTF-16"},
		{"b.yaml", "\xff\xfe\x00\x00a\x00\x00\x00", "not UTF-8 or UTF-16"},
		{"b.yaml", strings.Repeat("#", 1<<20+1), "larger than 1 MiB"},
		{"b.yaml", "", "no keys"},
		{"b.toml", "[[keyring.keys]]\nname = 'k1'\nkey = 0x12_34", "key: is text, but was read as a number"},
		{"b.toml", "[[keyring.keys]]\nname = 2026-12-21", "name: is text"},
		{"b.toml", "keyring.current = 1e3", "keyring.current: is text"},
		{"b.toml", "[[keyring.keys]]\nkey = " + secret, "not valid TOML at line 2"},
		{"b.toml", "[http]\nheader\u00a0= 'A'", "line 2 has a no-break"},
		{"b.toml", "[http]\nheader = 'A'\nheader = 'B'", "header is already defined"},
		{"b.json", "{\n\"key\": " + secret + "}", "not valid JSON at line 2, column 8"},
		{"b.json", "{“http”: {}}", "line 1 has curly quotes"},
		{"b.json", "```json\n{}\n```", "line 1 has a Markdown fence"},
		{"b.json", `{"http": {"header": "A", "header": "B"}}`, "http.header: is set twice"},
		{"b.json", `{"keyring": {"keys": [{"name": "k1", "key": "\ud800"}]}}`, "not Unicode"},
		{"b.ini", "", "unknown format"},
	} {
		_, err := Load(write(t, tt.file, tt.text))
		wantError(t, err, tt.want)
	}
	if _, err := Load("testdata/absent.yaml"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
}

func TestEnvironmentErrors(t *testing.T) {
	for _, tt := range []struct{ name, value, want string }{
		{"BUCKLER_DATABASE_DNS", secret, `unknown variable "BUCKLER_DATABASE_DNS": did you mean BUCKLER_DATABASE_DSN?`},
		{"BUCKLER_TOKEN_CACHE_TTL", "1", "did you mean BUCKLER_TOKENS_CACHE_TTL?"},
		{"BUCKLER_SIGNATURES_MAX_AGE", "2h", "signatures.max_age (BUCKLER_SIGNATURES_MAX_AGE): 2h0m0s is outside"},
		{"BUCKLER_KEYRING_KEYS", secret, "must be a JSON object"},
		{"BUCKLER_KEYRING_KEYS", `["` + secret + `"]`, "must be a JSON object"},
		{"BUCKLER_KEYRING_KEYS", `{"k1":"` + secret + `"}`, "entry 1: must be a group"},
		{"BUCKLER_KEYRING_KEYS", `{"k1":{"key":"a"},"k1":{"key":"b"}}`, `duplicate key name "k1"`},
		{"BUCKLER_KEYRING_KEYS", `{"K1":{"key":"` + secret + `"}}`, `current key "k1" is not among`},
		{"BUCKLER_KEYRING_KEYS", "{\"k1\":{\"key\":\"\xff\"}}", "not Unicode"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Setenv("BUCKLER_KEYRING_KEYS", keysJSON)
			t.Setenv(tt.name, tt.value)
			_, err := Load("")
			wantError(t, err, tt.want)
		})
	}
}

func TestRelativePathsStartAtTheFile(t *testing.T) {
	path := write(t, "etc/b.yaml", keysYAML+"database: {dsn: ../app.db}\nmail: {outbox: mail/out}")
	root := filepath.Dir(filepath.Dir(path))
	t.Chdir(root)
	c := mustLoad(t, "etc/b.yaml")
	if dsn := string(c.Database.DSN); dsn != filepath.Join(root, "app.db") || c.Mail.Outbox != filepath.Join(root, "etc/mail/out") {
		t.Errorf("got %q and %q under %s", dsn, c.Mail.Outbox, root)
	}
}

func TestResolveSQLite(t *testing.T) {
	for _, tt := range []struct{ dir, dsn, want string }{
		{"/srv", "a.db?_fk=1&x=../y", "/srv/a.db?_fk=1&x=../y"},
		{"/srv", "/var/a.db", "/var/a.db"},
		{"/srv", "file:data/a%20b.db?mode=ro", "file:/srv/data/a b.db?mode=ro"},
		{"/srv", "file:///var/a.db", "file:///var/a.db"},
		{"/srv", ":memory:", ":memory:"},
		{"/srv", "file::memory:?cache=shared", "file::memory:?cache=shared"},
		{"/srv", "file:a?mode=memory", "file:a?mode=memory"},
		{"/50%#", "a.db", "/50%#/a.db"},
		{"/50%#", "file:a.db", "file:/50%25%23/a.db"},
		{"/why?", "a.db?_fk=1", "file:/why%3F/a.db?_fk=1"},
	} {
		if got := resolveSQLite(tt.dir, tt.dsn); got != tt.want {
			t.Errorf("%q in %q gives %q; want %q", tt.dsn, tt.dir, got, tt.want)
		}
	}
}

func TestDocsListEverySetting(t *testing.T) {
	page, err := os.ReadFile("../docs/settings.md")
	testenv.Must(t, err)
	for _, name := range settingNames() {
		if !strings.Contains(string(page), "\n| `"+name+"` |") {
			t.Errorf("docs/settings.md has no row for %s", name)
		}
	}
}
