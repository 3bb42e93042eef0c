package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

const keysEnv = "\nauthtoken.hmacEncryptionKeys = '" + keysJSON + "'\n"

func TestShieldApplication(t *testing.T) {
	clean, err := os.ReadFile(testenv.Path("shield/shield.env"))
	testenv.Must(t, err)
	for name, text := range savedAs(strings.TrimPrefix(string(clean), "CI_ENVIRONMENT = production\n")) {
		t.Run(name, func(t *testing.T) {
			path := write(t, ".env.production", text)
			want := Default()
			want.Format = "shield"
			want.Database.DSN = crypto.Secret(filepath.Join(filepath.Dir(path), "writable", "shield.db"))
			want.Mail.Outbox = filepath.Join(filepath.Dir(path), "outbox")
			want.Tokens.SecretBytes = 32
			want.Accounts.BaseURL = "http://127.0.0.1:8181/"
			want.Keyring.Keys = []crypto.Key{
				{Name: "k1", Key: "hex2bin:923dfab5ddca0c7784c2c388a848a704f5e048736c1a852c862959da62ade8c7"},
				{Name: "k2", Key: "hex2bin:451df599363b19be1434605fff8556a0bbfc50bede1bb33793dcde4d97fce4b0", Digest: "SHA256"},
				{Name: "k3", Key: "0f3a9c1e7b5d48f2a6c0e4b8d2f61a35", Driver: "Sodium"},
			}
			wantConfig(t, mustLoad(t, path), want)
		})
	}
}

func TestShieldNames(t *testing.T) {
	t.Setenv("app_appTimezone", "Europe/Berlin")
	want := full("shield")
	want.Database.DSN = "postgres://app:hunter2@db.example.com:5432/app"
	want.Database.Tables.Accounts, want.Database.Tables.Schema = "auth_users", "auth_schema"
	want.Tokens = Tokens{UnusedLifetime: 100000 * 24 * time.Hour, SecretBytes: 40, CacheTTL: time.Second, CacheSize: 250_000, RequireActiveOwner: false}
	want.HTTP = HTTP{"X-Auth", 33554432, "", "standard", true}
	want.Attempts.MaxFailuresPerMinute, want.Signatures.MaxAge = 600, time.Minute
	want.Proxy, want.Attempts.KeepHeader, want.Database.SkipActiveDate = Proxy{}, false, false
	want.Attempts.Keep = 0
	want.Accounts.Registration, want.Accounts.SecondFactor = "open", false
	want.Accounts.Method, want.Redis, want.Mail = "password", Default().Redis, Mail{Outbox: "/var/spool/app"}
	wantConfig(t, mustLoad(t, write(t, "app.env", `
authtoken.hmacEncryptionKeys = '{"NewKey":{"key":"new-key-material-0123456789abcdé"},"old":{"key":"old-key-material-0123456789abcdef","driver":"OpenSSL","digest":"SHA384"}}'
authtoken.hmacEncryptionCurrentKey = NewKey
authtoken.hmacEncryptionDefaultDriver = AES-GCM
authtoken.hmacEncryptionDefaultDigest = SHA256
authtoken.unusedTokenLifetime = 9223372036854775807
authtoken.recordLoginAttempt = 2
authtoken.authenticatorHeader.hmac = X-Auth
authtoken.hmacSecretKeyByteSize = 40
authtoken.secret2StorageLimit = 300
app.baseURL = https://example.com/app
app.appTimezone = Asia/Tokyo
auth.tables.identities = ids
auth.tables.token_logins = token_log
auth.tables.logins = log
auth.tables.users = people
database.defaultGroup = live
database.default.database = other
database.live.DBDriver = Postgre
database.live.hostname = db.example.com
database.live.username = app
database.live.password = hunter2
database.live.database = app
database.live.DBPrefix = app_
email.fromName = an unrelated 'line
BUCKLER_DATABASE_PHP_RETIRED = true
BUCKLER_MAIL_OUTBOX = /var/spool/app
`)), want)
}

func TestShieldsOtherSpellings(t *testing.T) {
	t.Setenv("authtoken_hmacEncryptionKeys_new_one_key", "from the process")
	got := mustLoad(t, write(t, ".env", `
authtoken.hmacEncryptionKeys.k1.key = hex2bin:0123
authtoken.hmacEncryptionKeys.k1.digest = SHA256
authtoken.hmacEncryptionKeys.new_one.key = 'from the file'
Config\AuthToken.unusedTokenLifetime = 60
CodeIgniter\Shield\Config\AuthToken_recordLoginAttempt = 2
Blog\Config\App.appTimezone = Asia/Tokyo
auth.actions.register = CodeIgniter\Shield\Authentication\Actions\EmailActivator
auth.DBGroup = users
database.defaultGroup = live
database.live.database = other
Config\Database.users.database = app
BUCKLER_MAIL_OUTBOX = /var/spool/o'
`))
	want := Default()
	want.Format, want.Mail.Outbox, want.Attempts.Record = "shield", "/var/spool/o'", "all"
	want.Database.Driver, want.Database.DSN = "mysql", ":@tcp(localhost:3306)/app?charset=utf8mb4"
	want.Tokens = Tokens{UnusedLifetime: time.Minute, SecretBytes: 32, CacheTTL: time.Second, CacheSize: 250_000, RequireActiveOwner: true}
	want.Keyring.Keys = []crypto.Key{{Name: "new_one", Key: "from the process"}, {Name: "k1", Key: "hex2bin:0123", Digest: "SHA256"}}
	wantConfig(t, got, want)

	var many strings.Builder
	for i := range 65 {
		fmt.Fprintf(&many, "authtoken.hmacEncryptionKeys.k%d.key = hunter2\n", i)
	}
	_, err := Load(write(t, ".env", many.String()))
	wantError(t, err, "more than 64 keys")
}

func TestShieldErrors(t *testing.T) {
	for line, want := range map[string]string{
		"authtoken.hmacEncryptionKeys = '{" + secret + "}'": "keyring.keys (authtoken.hmacEncryptionKeys): must be a JSON object",
		"authtoken.hmacSecretKeyByteSize = 8":               "tokens.secret_bytes (authtoken.hmacSecretKeyByteSize): 8 is outside",
		"authtoken.unusedTokenLifetime = 365d":              "authtoken.unusedTokenLifetime: must be a number of seconds",
		"authtoken.recordLoginAttempt = 3":                  "authtoken.recordLoginAttempt: must be 0",
		"database.default.DBDriver = SQLSRV":                "DBDriver: must be SQLite3, MySQLi or Postgre",
		"database.default.password = 'hunter2":              "database.default.password: line 1: the quote is not closed",
		"database.default.password = hunter2 x":             "line 1: a value with spaces must be in quotes",
		"database.default.username = a:b":                   "username: has a colon",
		"database.default.hostname = a)/x?y=(":              "hostname: must be",
		"database.default.port = 65536":                     "port: must be",
		"database.default.DSN = MySQLi://a:hunter2@h/d":     "database.default.DSN: cannot be carried over",
		"database.default.encrypt = true":                   "database.default.encrypt: cannot be carried over",
		"database.default.encrypt.ssl_capath = /ca":         "encrypt.ssl_capath: cannot be carried over",
		"database.default.service = live":                   "database.default.service: cannot be carried over",
		"database.defaultGroup = live":                      "database.live.database: is not set",
		"BUCKLER_REDIS_URI = x":                             "did you mean BUCKLER_REDIS_URL?",
	} {
		_, err := Load(write(t, ".env", line+keysEnv+"database.default.database = app"))
		wantError(t, err, want)
	}
	_, err := Load(write(t, ".env", "database.default.database = app"))
	wantError(t, err, "authtoken.hmacEncryptionKeys: is not set")
}

func TestShieldDSN(t *testing.T) {
	for names, want := range map[string]string{
		"database=app username=u password=p#$x":                     "u:p#$x@tcp(localhost:3306)/app?charset=utf8mb4",
		"database=app hostname=::1 port=3307 encrypt=false":         ":@tcp([::1]:3307)/app?charset=utf8mb4",
		`database=app port=0 password="'a\b'"`:                      `:a\b@tcp(localhost:3306)/app?charset=utf8mb4`,
		`database=app DBDriver=Postgre username=u password=a\'b\\c`: "postgres://u:a%27b%5Cc@localhost:5432/app",
		"database=app hostname=db:3308":                             ":@tcp(db:3308)/app?charset=utf8mb4",
		"database=app hostname=/run/mysqld.sock":                    ":@unix(/run/mysqld.sock)/app?charset=utf8mb4",
		"database=app DBDriver=Postgre username=u":                  "postgres://u@localhost:5432/app",
		"database=app DBDriver=Postgre hostname=/run/pg":            "postgres:///app?host=%2Frun%2Fpg&port=5432",
		"database=app DBDriver=Postgre schema=s sslmode=prefer":     "postgres://localhost:5432/app?search_path=s%2Cpublic&sslmode=prefer",
		"DBDriver=SQLite3 database=/var/a.db":                       "/var/a.db",
		"DBDriver=SQLite3 database=:memory:":                        ":memory:",
		"DBDriver=SQLite3 database=data/a.db":                       "DIR/data/a.db",
		"DBDriver=SQLite3 database=../there.db":                     "DIR/there.db",
		"DBDriver=SQLite3 database=a?.db":                           "file:DIR/writable/a%3F.db",
	} {
		path := write(t, ".env", strings.ReplaceAll(" "+names, " ", "\ndatabase.default.")+keysEnv)
		dir := filepath.Dir(path)
		testenv.Must(t, os.WriteFile(filepath.Join(dir, "there.db"), nil, 0o600))
		if got := strings.ReplaceAll(string(mustLoad(t, path).Database.DSN), dir, "DIR"); got != want {
			t.Errorf("%s gives %q; want %q", names, got, want)
		}
	}
}

func TestDotenv(t *testing.T) {
	process := variables{{name: "HOST", value: "env"}, {name: "NONE"}, {name: "p_q", value: "env"}, {name: "docker", value: `"a b"`}}
	for _, tt := range []struct{ text, name, want string }{
		{"  a.b  =  x  ", "a.b", "x"},
		{"export a_b=x=y", "a.b", "x=y"},
		{"'A_b.C'\u00a0= x", "a.b.c", "x"},
		{" # a=1\na\na=2", "a", "2"},
		{"a=x#y #z", "a", "x#y"},
		{"a=#x", "a", "#x"},
		{`a="x #y" rest`, "a", "x #y"},
		{`a="\"\\\n\'"`, "a", `"\\n\'`},
		{`a='\'\\\"'`, "a", `'\\"`},
		{"a=\xe9", "a", "\xe9"},
		{"a=$HOST", "a", "$HOST"},
		{"b.c=1\na='${b.c}${HOST}${NONE}${host}${later}${x-y}'\nlater=2", "a", "1env${host}${later}${x-y}"},
		{"HOST=file\na=${HOST}", "a", "env"},
		{"a=\na=''\na=1\na=2", "a", "1"},
		{"A.B=1\na_b=2\na.b=3", "a.b", "3"},
		{"p.q=file", "p.q", "env"},
		{"NONE=file", "NONE", "file"},
		{"", "docker", "a b"},
	} {
		if got, err := parseDotenv(tt.text, process).lookup(tt.name); got != tt.want || err != nil {
			t.Errorf("%s in %q is %q, %v; want %q", tt.name, tt.text, got, err, tt.want)
		}
	}
	_, err := parseDotenv("b='x\na=${b}", nil).lookup("a")
	wantError(t, err, "line 2: a ${NAME} refers to")
	_, err = parseDotenv("b="+strings.Repeat("x", 4096)+"\na="+strings.Repeat("${b}", 1025), nil).lookup("a")
	wantError(t, err, "more than 4 MiB")
}
