package buckler_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// keyText is the text of a key in these tests. That of k1 is the one of rig.Settings.
func keyText(name string) string {
	if name == "k1" {
		return "a key that only tests use, 0123456789"
	}
	return "another key that only tests use, " + name
}

// ringOf returns a keyring of AES-GCM keys, of which the first is current.
func ringOf(names ...string) crypto.Config {
	cfg := crypto.Config{Current: names[0]}
	for _, name := range names {
		cfg.Keys = append(cfg.Keys, crypto.Key{Name: name, Key: crypto.Secret(keyText(name)), Driver: crypto.AESGCM})
	}
	return cfg
}

// status returns the status of a request that token signs.
func status(r *rig.Rig, token *tokens.Issued) int {
	request := httptest.NewRequest(http.MethodGet, "/", nil)
	request.Header.Set("Authorization", rig.Header(token, ""))
	w := httptest.NewRecorder()
	r.RequireHTTP()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, request)
	return w.Code
}

// keyringOf returns what the metrics show, as "[k1 k2] k2 false".
func keyringOf(r *rig.Rig) string {
	state := optin.Of(r.Auth).KeyringState()
	return fmt.Sprint(state.Names, " ", state.Current, " ", state.Refused)
}

func signLink(t *testing.T, r *rig.Rig) string {
	t.Helper()
	signed, err := r.Links.Sign(t.Context(), "file", "/file", time.Hour, link.Seal([]byte("data")))
	testenv.Must(t, err)
	return signed
}

func verifyLink(r *rig.Rig, signed string) error {
	_, err := r.Links.Verify(context.Background(), "file", signed)
	return err
}

func reencrypt(t *testing.T, r *rig.Rig) {
	t.Helper()
	_, err := r.Tokens.Admin().Reencrypt(t.Context(), tokens.SweepOptions{})
	testenv.Must(t, err)
}

func TestSetKeyringRotates(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			db := testenv.NewDB(t, driver)
			r := rig.Open(t, db, rig.Settings(db))
			old, oldLink := r.Issue(), signLink(t, r)
			limited := r.Issue(tokens.WithRate("100/1m"))

			testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k2", "k1")))
			fresh, freshLink := r.Issue(), signLink(t, r)
			rig.Equal(t, "the rows' keys", db.Text("SELECT SUBSTR(secret2, 5, 2) FROM auth_identities ORDER BY id"), "k1\nk1\nk2")
			testenv.Must(t, verifyLink(r, oldLink))

			for range 2 {
				err := r.SetKeyring(t.Context(), ringOf("k2"))
				rig.Fails(t, err, fmt.Sprintf(`under key "k1", row 1 (token %q), row 2 (token %q). Put`, old.Key, limited.Key))
			}
			rig.Equal(t, "after the refusal", keyringOf(r), "[k2 k1] k2 true")
			rig.Equal(t, "times logged", strings.Count(r.Log.String(), "was refused"), 1)
			rig.Equal(t, "the old token", status(r, old), 200)
			testenv.Must(t, r.Check(t.Context()))

			reencrypt(t, r)
			testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k2")))
			rig.Equal(t, "at the end", keyringOf(r), "[k2] k2 false")
			rig.Equal(t, "the tokens", []int{status(r, old), status(r, limited), status(r, fresh)}, "[200 200 200]")
			rig.Equal(t, "the links", []error{verifyLink(r, oldLink), verifyLink(r, freshLink)}, []error{link.ErrInvalid, nil})
			if strings.Contains(r.Log.String(), "only tests use") {
				t.Errorf("a key is in the log:\n%s", r.Log)
			}
		})
	}
}

func TestSetKeyringRefuses(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	for want, change := range map[string]func(*crypto.Config){
		"no keys":                   func(c *crypto.Config) { c.Keys = nil },
		"is not among the keys":     func(c *crypto.Config) { c.Current = "k2" },
		"anyone could guess it":     func(c *crypto.Config) { c.Keys[0].Key = "${KEY}" },
		"no secret could be stored": func(c *crypto.Config) { c.MaxSealed = 50 },
		"would stop opening":        func(c *crypto.Config) { c.Keys[0].Key += "!" },
		`under key "k1"`:            func(c *crypto.Config) { c.Keys[0].Driver = "" },
		"row 1":                     func(c *crypto.Config) { *c = ringOf("K1") },
	} {
		cfg := ringOf("k1")
		change(&cfg)
		rig.Fails(t, r.SetKeyring(t.Context(), cfg), want)
		rig.Equal(t, want, []any{keyringOf(r), status(r, token)}, "[[k1] k1 true 200]")
	}

	for range 25 {
		r.Issue()
	}
	err := r.SetKeyring(t.Context(), ringOf("k2"))
	rig.Fails(t, err, "and more")
	rig.Equal(t, "rows named", strings.Count(err.Error(), "row "), 20)

	// Without the database a key can come, but none can go.
	r.DB.Exec("ALTER TABLE auth_identities RENAME TO elsewhere")
	rig.Fails(t, r.SetKeyring(t.Context(), ringOf("k2")), "cannot tell")
	testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k2", "k1")))

	_ = r.Close() // it cannot write the uses
	rig.Fails(t, r.SetKeyring(t.Context(), ringOf("k1")), "closed")
}

func TestSetKeyringProtectsPHP(t *testing.T) {
	db := testenv.NewShieldDB(t, "sqlite")
	cfg := rig.ShieldSettings(t, db)
	r := rig.Open(t, db, cfg)
	next := cfg.Keyring
	next.Keys = append(ringOf("gcm").Keys, next.Keys...)
	testenv.Must(t, r.SetKeyring(t.Context(), next))
	next.Current = "gcm"
	rig.Fails(t, r.SetKeyring(t.Context(), next), "PHP cannot read")
}

func TestSetKeyringMendsAWrongKey(t *testing.T) {
	right := rig.New(t)
	token := right.Issue()
	cfg := rig.Settings(right.DB)
	cfg.Keyring.Keys[0].Key += " mistyped"
	cfg.Tokens.CacheTTL = time.Hour
	r := rig.Open(t, right.DB, cfg)
	rig.Equal(t, "before", status(r, token), 500)
	rig.Fails(t, r.Check(t.Context()), "opens none")

	testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k1")))
	rig.Equal(t, "after", status(r, token), 200)
	testenv.Must(t, r.Check(t.Context()))
}

// The row is out of sight while the key is taken out, and is then the same as the one in the cache.
func TestTheCacheForgetsAKeyThatIsTakenOut(t *testing.T) {
	maker := rig.New(t)
	token := maker.Issue()
	cfg := rig.Settings(maker.DB)
	cfg.Keyring = ringOf("k2", "k1")
	cfg.Tokens.CacheTTL = time.Hour
	r := rig.Open(t, maker.DB, cfg)
	rig.Equal(t, "before", status(r, token), 200)

	r.DB.Exec("UPDATE auth_identities SET type = 'aside'")
	testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k2")))
	r.DB.Exec("UPDATE auth_identities SET type = 'hmac_sha256'")
	rig.Equal(t, "after", status(r, token), 500)
}

// A secret that was sealed before the change, and is stored after its start, keeps its key.
func TestSetKeyringWaitsForASecretOnItsWay(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	r := rig.New(t)
	r.Issue()
	r.DB.Exec("UPDATE auth_identities SET type = 'aside'")
	refused := make(chan error)
	go func() { refused <- r.SetKeyring(t.Context(), ringOf("k2")) }()
	time.Sleep(100 * time.Millisecond)
	r.DB.Exec("UPDATE auth_identities SET type = 'hmac_sha256'")
	rig.Fails(t, <-refused, "would stop opening")
}

func TestSetKeyringUnderTraffic(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	r := rig.New(t, func(cfg *config.Config) { cfg.Tokens.CacheTTL = time.Hour })
	first := r.Issue()
	ctx, stop := context.WithCancel(t.Context())
	var senders sync.WaitGroup
	for range 3 {
		senders.Go(func() {
			for ctx.Err() == nil && !t.Failed() {
				token, err := r.Tokens.Generate(t.Context(), "1", "New")
				if err != nil {
					t.Error(err)
					return
				}
				rig.Equal(t, "the statuses", []int{status(r, first), status(r, token)}, "[200 200]")
				time.Sleep(10 * time.Millisecond)
			}
		})
	}
	defer senders.Wait()
	defer stop()
	for i := 1; i <= 2; i++ {
		old, next := fmt.Sprint("k", i), fmt.Sprint("k", i+1)
		var twice sync.WaitGroup
		for range 2 {
			twice.Go(func() { rig.Equal(t, "the error", r.SetKeyring(t.Context(), ringOf(next, old)), nil) })
		}
		twice.Wait()
		// A token that was on its way during the first pass needs a second.
		reencrypt(t, r)
		if r.SetKeyring(t.Context(), ringOf(next)) != nil {
			reencrypt(t, r)
			testenv.Must(t, r.SetKeyring(t.Context(), ringOf(next)))
		}
	}
	_, err := r.Tokens.Admin().Inspect(t.Context(), tokens.SweepOptions{})
	testenv.Must(t, err)
}

func TestSetKeyringKeepsAKeyThatAnOpenTransactionSealedWith(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	r, db := application(t, "sqlite")
	tx := db.Begin()
	defer tx.Rollback()
	token, err := r.TokensIn(tx).Generate(t.Context(), "1", "Slow")
	testenv.Must(t, err)
	testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k2", "k1")))
	rig.Fails(t, r.SetKeyring(t.Context(), ringOf("k2")), "may not be committed yet")
	testenv.Must(t, tx.Commit().Error)
	rig.Equal(t, "after the commit", status(r, token), 200)

	reencrypt(t, r)
	testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k2")))
	rig.Equal(t, "without the key", status(r, token), 200)
}

// The change needs the connection of a transaction that is about to seal, as each rotation's is.
func TestSetKeyringHoldsUpNobodyWhoHasTheOnlyConnection(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	r, db := application(t, "sqlite")
	pool, _ := db.DB()
	pool.SetMaxOpenConns(1)
	auth, err := buckler.New(t.Context(), db, rig.Settings(r.DB), buckler.WithClock(r.Clock.Now))
	testenv.Must(t, err)
	defer func() { _ = auth.Close() }()
	_, err = auth.Tokens.Generate(t.Context(), "1", "Gone")
	testenv.Must(t, err)
	r.DB.Exec("DELETE FROM auth_identities")

	refused := make(chan error, 1)
	go func() { refused <- auth.SetKeyring(t.Context(), ringOf("k2")) }()
	time.Sleep(200 * time.Millisecond) // It has found no row, and waits for the secret above.
	testenv.Must(t, db.Transaction(func(tx *gorm.DB) error {
		_, err := auth.TokensIn(tx).Generate(t.Context(), "1", "New")
		return err
	}))
	rig.Fails(t, <-refused, "would stop opening")
}

func TestSetKeyringTakesAHarmlessChangeToTheKeyThatIsSealing(t *testing.T) {
	r, db := application(t, "sqlite")
	tx := db.Begin()
	defer tx.Rollback()
	_, err := r.TokensIn(tx).Generate(t.Context(), "1", "Open")
	testenv.Must(t, err)
	cfg := ringOf("k1")
	cfg.DefaultDigest = "SHA256" // AES-GCM has none.
	testenv.Must(t, r.SetKeyring(t.Context(), cfg))
}
