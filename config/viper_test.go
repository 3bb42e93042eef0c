//go:build !buckler_noviper

package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/spf13/viper"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func viperOf(t *testing.T, path string) *viper.Viper {
	t.Helper()
	v := viper.New()
	v.SetConfigFile(path)
	testenv.Must(t, v.ReadInConfig())
	return v
}

func TestASectionOfAnApplicationsFile(t *testing.T) {
	for format, wrap := range map[string]func(string) string{
		"yaml": func(s string) string { return "database: {url: x}\nBuckler:\n  " + strings.ReplaceAll(s, "\n", "\n  ") },
		"json": func(s string) string { return `{"port": 80, "buckler": ` + s + "}" },
		"toml": func(s string) string {
			return "port = 80\n[buckler]\n" + regexp.MustCompile(`(?m)^\[+`).ReplaceAllString(s, "${0}buckler.")
		},
	} {
		text, err := os.ReadFile("testdata/full." + format)
		testenv.Must(t, err)
		path := write(t, "app."+format, wrap(string(text)))
		c, err := FromViper(viperOf(t, path), "buckler")
		testenv.Must(t, err)
		wantConfig(t, c, full(""))
		wantConfig(t, mustLoad(t, path), full(format)) // as the command reads it
	}
}

func TestFromViperTakesEverySource(t *testing.T) {
	path := write(t, "app.yaml", "api: {auth: {database: {dsn: a.db}, http: {header: FromFile}, tokens: }}")
	v := viperOf(t, path)
	v.SetEnvKeyReplacer(strings.NewReplacer(".", "_"))
	v.AutomaticEnv()
	v.SetDefault("api.auth.tokens.cache_ttl", 5*time.Second)
	v.Set("api.auth.keyring.keys", []crypto.Key{{Name: "k1", Key: secret}})
	v.Set("api.auth.http.trusted_proxies", []string{"::1"})
	t.Setenv("API_AUTH_ATTEMPTS_RECORD", "all")
	t.Setenv("BUCKLER_HTTP_HEADER", "X-Auth")
	got, err := FromViper(v, "API.auth")
	testenv.Must(t, err)
	want := Default()
	want.Database.DSN, want.Mail.Outbox = crypto.Secret(filepath.Join(filepath.Dir(path), "a.db")), filepath.Join(filepath.Dir(path), "outbox")
	want.Tokens.CacheTTL, want.Attempts.Record, want.HTTP.Header = 5*time.Second, "all", "X-Auth"
	want.Keyring.Keys, want.Proxy.TrustedProxies = []crypto.Key{{Name: "k1", Key: secret}}, []string{"::1"}
	wantConfig(t, got, want)
}

func TestFromViperErrors(t *testing.T) {
	for text, want := range map[string]string{
		"buckler: {keyring: {keys: [{name: k1, key: 0123}]}}": "key: is text, but was read as a number",
		"buckler: {keyring: {keys: {k1: {key: hunter2}}}}":    "keyring.keys: must be a list",
		"buckler: {tokens: {cache_tll: 1}}":                   `did you mean "tokens.cache_ttl"?`,
		"buckler: {tokens: 1}":                                "tokens: must be a group",
		"buckler: hunter2":                                    "must be a group",
		"bukler: {tokens: {cache_ttl: 1}}":                    `the section "buckler" holds no settings`,
	} {
		_, err := FromViper(viperOf(t, write(t, "app.yaml", text)), "buckler")
		wantError(t, err, want)
	}
	_, err := FromViper(nil, "")
	wantError(t, err, "the viper is nil")
}

func TestTheApplicationsFileIsReadAgain(t *testing.T) {
	const settings = "auth: {http: {header: X-File}, keyring: {reload: true, %s{name: k1, key: one}]}}"
	path := write(t, "app.yaml", fmt.Sprintf(settings, "keys: ["))
	v := viper.New()
	v.SetConfigFile(path)
	testenv.Must(t, v.ReadInConfig())
	v.Set("auth.http.header", "X-Flag")
	v.SetDefault("auth.keyring.default_driver", "AES-GCM")
	c, err := FromViper(v, "auth")
	testenv.Must(t, err)
	wantReread(t, c, "k1 k1=one []")

	save(t, path, fmt.Sprintf(settings, "current: k2, keys: [{name: k2, key: two}, "))
	wantReread(t, c, "k2 k2=two k1=one []")
}

func TestAViperWithoutAFileFollowsItsKeyFiles(t *testing.T) {
	key := write(t, "k1.key", "one")
	v := viper.New()
	v.Set("keyring.reload", true)
	v.Set("keyring.keys", []any{map[string]any{"name": "k1", "key_file": key}})
	c, err := FromViper(v, "")
	testenv.Must(t, err)
	save(t, key, "uno")
	wantReread(t, c, "k1 k1=uno []")
	if warnings := fmt.Sprint(c.Warnings()); !strings.Contains(warnings, "follows only key_file") {
		t.Errorf("the warnings are %s", warnings)
	}
}
