package config

import (
	"strings"
	"testing"
)

func TestRanges(t *testing.T) {
	for _, tt := range []struct {
		setting   string
		good, bad []string
	}{
		{"database.driver", []string{"SQLite"}, []string{"oracle", " "}},
		{"database.dsn", []string{":memory:"}, []string{"file:", "?x=1", "sqlserver://a:hunter2@h/d"}},
		{"database.timezone", []string{"America/Sao_Paulo"}, []string{"Local", "Mars/Olympus", "+02:00", "../etc"}},
		{"database.table_prefix", []string{"App_1", "shop.", "shop.app_"}, []string{".", ".a", "a.b.", "a.b c", "a b", "a\n", "é"}},
		{"database.tables.logins", []string{strings.Repeat("a", 63)}, []string{strings.Repeat("a", 64), `a"b`}},
		{"tokens.unused_lifetime", []string{"1", "100000d"}, []string{"0", "999ms", "100001d"}},
		{"tokens.secret_bytes", []string{"16", "128"}, []string{"15", "129", "-1"}},
		{"tokens.cache_size", []string{"0", "1", "100000000"}, []string{"-1", "100000001"}},
		{"tokens.cache_ttl", []string{"0", "1h"}, []string{"61m", "-1s"}},
		{"http.header", []string{"X-API_Key"}, []string{"X Auth", "Authorization:", "A\n"}},
		{"http.max_body", []string{"1", "1TiB"}, []string{"0", "1025GiB"}},
		{"http.public_origin", []string{"http://[::1]:8080", "https://a.example/", "https://bücher.example"},
			[]string{"a.example", "ftp://a", "https://a/api", "https://a?", "https://a#", "https://u:hunter2@a", "https://a:", "https://a:65536", "https://:1"}},
		{"http.public_urls", []string{"https://a/svc/", "http://[::1]:8080,https://Bücher.example/ü"},
			[]string{"a.example", "https://a?x", "https://a#x", "https://u:hunter2@a", "https://a//b", "https://a/b/..", "https://*.a", "https://ü_\u2028.a", "https://a https://b"}},
		{"http.trusted_proxies", []string{"192.0.2.7", "10.0.0.0/8, fd00::/8, ::1"}, []string{"proxy", "10.0.0.0/33", "192.0.2.7:80", "fe80::1%eth0", "010.0.0.1", "*"}},
		{"accounts.registration", []string{"open", "closed"}, []string{"false", " "}},
		{"http.responses", []string{"shield"}, []string{"php"}},
		{"attempts.record", []string{"none"}, []string{"failures"}},
		{"attempts.max_failures_per_minute", []string{"0", "1000000000"}, []string{"-1", "1000000001"}},
		{"signatures.max_age", []string{"1s", "1h"}, []string{"0", "3601"}},
		{"redis.prefix", []string{"a", "shop:buckler:"}, []string{"{shop}:", "a*", "a b", strings.Repeat("a", 65)}},
		{
			"redis.url",
			[]string{"redis+sentinel://a:26379,b:26379/main", "rediss+sentinel://u:p@[::1]:1,b/main/2?sentinel_password=s"},
			[]string{"redis+sentinel://:hunter2@a:26379", "redis+sentinel:///main", "redis+sentinel://:hunter2/x@a/main"},
		},
		{"redis.url", []string{"rediss://:p%2F@h/0", "unix:///run/redis.sock"}, []string{"h:6379", "http://:hunter2@h", "redis://:hunter2%@h", "redis://:hunter2/@h"}},
		{"accounts.method", []string{"prehashed"}, []string{"magic"}},
		{"accounts.base_url", []string{"http://a/b/", "https://a/#/", "https://a/index.html#/auth", "myapp://", "myapp://auth/", "com.example.app:/auth", "myapp://ui/#/"},
			[]string{
				"/b", "javascript:x", "https://a/?x", "https://u:hunter2@a", "https://a/#x", "https://a/#", "https://a/#/?x", "https://a/#/#/", "https://a/#/../b",
				"JavaScript://a/", "data:/x", "file:///x", "intent://a", "htps://a", "https://", "a.example:8080/b", "myapp:", "myapp://a?x", "myapp://u:hunter2@a", "myapp://a b",
			}},
		{"mail.smtp_url", []string{"smtp://u:p@h:587"}, []string{"h:25", "imap://u:hunter2@h", "smtp://u:1/hunter2@h"}},
		{"mail.from", []string{"a@example.com"}, []string{"nobody", "a@b, c@d", "a@b\r\nBcc: c@d"}},
	} {
		t.Run(tt.setting, func(t *testing.T) {
			t.Setenv("BUCKLER_KEYRING_KEYS", keysJSON)
			for _, value := range tt.good {
				t.Setenv(variableName(tt.setting), value)
				mustLoad(t, "")
			}
			for _, value := range tt.bad {
				t.Setenv(variableName(tt.setting), value)
				_, err := Load("")
				wantError(t, err, tt.setting)
			}
		})
	}
}

func TestValidate(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"database.dsn: must be set for postgres": func(c *Config) { c.Database.DSN = "buckler.db" },
		"database.dsn: must be set for mysql":    func(c *Config) { c.Database.Driver, c.Database.DSN = "mysql", "mysql://a:hunter2@h/d" },
		"database.timezone":                      func(c *Config) { c.Database.Timezone = "" },
		"database.tables.users: must be made":    func(c *Config) { c.Database.Tables.Users = "" },
		"with database.table_prefix":             func(c *Config) { c.Database.TablePrefix = strings.Repeat("a", 61) },
		"two tables are named ids":               func(c *Config) { c.Database.Tables.Accounts = "IDS" },
		"tokens.cache_ttl":                       func(c *Config) { c.Tokens.CacheTTL = -1 },
		"mail.outbox":                            func(c *Config) { c.Mail = Mail{} },
		"Format":                                 func(c *Config) { c.Format = "Shield" },
		"keyring: the current key":               func(c *Config) { c.Keyring.Current = "newkey" },
		"database.driver":                        func(c *Config) { *c = Config{} },
	} {
		c := full("")
		change(c)
		wantError(t, c.Validate(), want)
	}
	wantError(t, (*Config)(nil).Validate(), "no settings")
}
