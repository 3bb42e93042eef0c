//go:build !buckler_nopostgres && !buckler_nomysql

package connect

import (
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
)

func TestLocations(t *testing.T) {
	for _, c := range []struct {
		driver, dsn, shown string
		same, other        crypto.Secret
	}{
		{"sqlite", "file:/srv/a%20b.db?_auth_pass=pw", "/srv/a b.db", "/srv/a b.db", "/srv/b.db"},
		{"postgres", "postgres://u:pw@db:5432/app", "db:5432/app", "host=DB port=5432 dbname=app", "postgres://db2/app"},
		{"postgres", "postgres://u@a:1,b:2/app?password=pw", "a:1,b:2/app", "postgres://b:2/app", "postgres://b:1/app"},
		{"postgres", "host=/run/pg port=1 dbname=app", "/run/pg/.s.PGSQL.1/app", "postgres://[::1]/app", "postgres://db/app"},
		{"postgres", "postgres://db:1/app?search_path=shop,public", "db:1/app?search_path=shop",
			"postgres://db:1/app?search_path=shop", "postgres://db:1/app"},
		{"mysql", "u:p@w/@tcp(localhost)/app", "localhost:3306/app", "v@tcp(127.0.0.1:3306)/app", "u@tcp(localhost)/shop"},
	} {
		locate := func(dsn crypto.Secret) Location { return Locate(config.Database{Driver: c.driver, DSN: dsn}) }
		at := locate(crypto.Secret(c.dsn))
		if at.String() != c.shown || at.Differs(locate(c.same)) || !at.Differs(locate(c.other)) {
			t.Errorf("%s is at %s, beside %s and %s", c.dsn, at, locate(c.same), locate(c.other))
		}
	}
}
