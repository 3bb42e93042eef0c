//go:build !buckler_nopostgres && !buckler_nomysql

package connect

import (
	"net/url"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
)

// FuzzLocate checks that a location, which is logged, never shows a password, and never differs from itself.
func FuzzLocate(f *testing.F) {
	for _, seed := range [][2]string{{"", ""}, {"p@", "/w"}, {"?", "#"}, {"@tcp(h)/", "?a=b"}} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		const mark = "Zq7hunter2"
		password := before + mark + after
		for driver, dsn := range map[string]string{
			"mysql":    "u:" + password + "@tcp(db:1)/app",
			"postgres": "postgres://" + url.UserPassword("u", password).String() + "@a:1,b:2/app",
			"sqlite":   "file:/srv/app.db?_auth_pass=" + password,
		} {
			at := Locate(config.Database{Driver: driver, DSN: crypto.Secret(dsn)})
			if strings.Contains(at.String(), mark) || at.Differs(at) {
				t.Errorf("%q is at %s", dsn, at)
			}
		}
	})
}
