package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/php"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

const (
	// secret is every device's, so that a load generator needs one hash. Each row is sealed, opened and cached by itself.
	secret = "dGhlIHNlY3JldCBvZiBldmVyeSBiZW5jaCBkZXZpY2U="
	// keyForm makes a key from a number, in Go and in Lua.
	keyForm = "%08x9c1e7b5d48f2a6c0e4b8d2f6"
	// firstID lies above the rows of Shield's fixture.
	firstID = 100
)

func keyOf(i int) string { return fmt.Sprintf(keyForm, i) }

// devices is a database of n tokens, three to an owner.
type devices struct {
	*testenv.DB
	n    int
	file string // the settings
}

// newDevices fills buckler's own tables, or Shield's.
func newDevices(b *testing.B, driver string, shield bool, n int) *devices {
	d := &devices{n: n, file: filepath.Join(b.TempDir(), "buckler.yaml")}
	cipher := "AES-GCM"
	if shield {
		d.DB, cipher = testenv.NewShieldDB(b, driver), "OpenSSL"
		d.Exec("DELETE FROM auth_identities") // the fixture's are sealed under another key
		d.insert("users (id, active)", n/3+1, func(i int) string { return fmt.Sprintf("(%d, 1)", firstID+i) })
	} else {
		d.DB = testenv.NewDB(b, driver)
	}
	testenv.Must(b, os.WriteFile(d.file, fmt.Appendf(nil, "database: {driver: %s, dsn: %q}\n"+
		"keyring: {keys: [{name: k1, key: the text of the key of these benchmarks, driver: %s}]}\n", driver, d.DSN, cipher), 0o600))
	auth := d.open(b, nil)
	ring, created := optin.Of(auth).Keyring, time.Now().UTC().Format(time.DateTime)
	testenv.Must(b, auth.Close())

	if shield && driver == "postgres" {
		d.Exec(fmt.Sprintf("ALTER SEQUENCE auth_identities_id_seq RESTART WITH %d", firstID))
	}
	d.insert("auth_identities (user_id, type, name, secret, secret2, extra, created_at)", n, func(i int) string {
		row := model.Identity{Type: model.TypeToken, UserID: fmt.Sprint(firstID + i/3), Key: keyOf(i), Extra: php.EncodeList([]string{"*"})}
		sealed, err := ring.Seal([]byte(secret), row.Bound()...)
		testenv.Must(b, err)
		return "('" + strings.Join([]string{row.UserID, row.Type, "Bench", row.Key, sealed, row.Extra, created}, "', '") + "')"
	})
	switch {
	case driver == "sqlite":
		d.Exec("PRAGMA wal_checkpoint(TRUNCATE)")
	case driver == "postgres" && shield:
		d.Exec("VACUUM ANALYZE auth_identities, users")
	case driver == "postgres":
		d.Exec("VACUUM ANALYZE auth_identities")
	}
	return d
}

func (d *devices) insert(into string, n int, values func(i int) string) {
	var rows []string
	for i := range n {
		if rows = append(rows, values(i)); len(rows) == 5000 || i == n-1 {
			d.Exec("INSERT INTO " + into + " VALUES " + strings.Join(rows, ","))
			rows = rows[:0]
		}
	}
}

// open returns buckler with the real clock, and the default settings but for change.
func (d *devices) open(b *testing.B, change func(*config.Config)) *buckler.Auth {
	cfg, err := config.Load(d.file)
	testenv.Must(b, err)
	if change != nil {
		change(cfg)
	}
	auth, err := buckler.Open(b.Context(), cfg)
	testenv.Must(b, err)
	b.Cleanup(func() { testenv.Must(b, auth.Close()) })
	return auth
}

// headers returns each device's header under Shield's scheme.
func headers(n int, body []byte) []string {
	all, hash := make([]string, n), rig.Hash(secret, string(body))
	for i := range all {
		all[i] = "HMAC-SHA256 " + keyOf(i) + ":" + hash
	}
	return all
}

// thousands writes 100000 as 100,000.
func thousands(n int) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}
