package buckler_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// settled is longer than a server takes to follow a change, on a machine that is not busy.
const settled = 2500 * time.Millisecond

// reloading is a server that follows its settings file.
type reloading struct {
	*rig.Rig
	t    *testing.T
	path string
}

// settingsText has AES-GCM keys, of which the first is current. They come last.
func settingsText(db *testenv.DB, names ...string) string {
	text := fmt.Sprintf("database: {dsn: %q}\nkeyring:\n  reload: true\n  default_driver: AES-GCM\n  current: %s\n  keys:\n",
		db.DSN, names[0])
	for _, name := range names {
		text += fmt.Sprintf("    - name: %s\n      key: %s\n", name, keyText(name))
	}
	return text
}

func startReloading(t *testing.T, db *testenv.DB, text string) reloading {
	t.Helper()
	testenv.Slow(t)
	r := reloading{t: t, path: filepath.Join(t.TempDir(), "buckler.yaml")}
	r.write(text)
	cfg, err := config.Load(r.path)
	testenv.Must(t, err)
	r.Rig = rig.Open(t, db, cfg)
	return r
}

func newReloading(t *testing.T, names ...string) reloading {
	t.Helper()
	t.Parallel()
	db := testenv.NewDB(t, "sqlite")
	return startReloading(t, db, settingsText(db, names...))
}

func (r reloading) write(text string) { testenv.Must(r.t, os.WriteFile(r.path, []byte(text), 0o600)) }

func (r reloading) await(want string) {
	r.t.Helper()
	testenv.Eventually(r.t, "the keyring is "+want, func() bool { return keyringOf(r.Rig) == want })
}

func TestAReloadFollowsAnEditAndARename(t *testing.T) {
	r := newReloading(t, "k1")
	r.write(settingsText(r.DB, "k1", "k2"))
	r.await("[k1 k2] k1 false")

	testenv.Must(t, os.WriteFile(r.path+".new", []byte(settingsText(r.DB, "k2", "k1")), 0o600))
	testenv.Must(t, os.Rename(r.path+".new", r.path))
	r.await("[k2 k1] k2 false")

	testenv.Must(t, r.Close())
	r.write(settingsText(r.DB, "k2"))
	time.Sleep(settled)
	rig.Equal(t, "after Close", keyringOf(r.Rig), "[k2 k1] k2 false")
}

func TestNoReloadUnlessItIsSet(t *testing.T) {
	t.Parallel()
	db := testenv.NewDB(t, "sqlite")
	r := startReloading(t, db, strings.Replace(settingsText(db, "k1"), "  reload: true\n", "", 1))
	r.write(settingsText(db, "k2", "k1"))
	time.Sleep(settled)
	rig.Equal(t, "the keyring", keyringOf(r.Rig), "[k1] k1 false")
}

func TestAReloadThatWouldLockOutIsRefusedUntilItWouldNot(t *testing.T) {
	r := newReloading(t, "k1")
	token := r.Issue()
	r.write(settingsText(r.DB, "k2"))
	r.await("[k1] k1 true")
	time.Sleep(settled)
	rig.Equal(t, "times logged", strings.Count(r.Log.String(), token.Key+`\")`), 1)
	rig.Equal(t, "the token", status(r.Rig, token), 200)
	testenv.Must(t, r.Check(t.Context()))

	r.DB.Exec("DELETE FROM auth_identities")
	r.await("[k2] k2 false")
}

func TestSettingsThatDoNotLoadAreRefused(t *testing.T) {
	r := newReloading(t, "k1")
	r.write(settingsText(r.DB, "k1") + "  - [" + keyText("k2"))
	r.await("[k1] k1 true")
	time.Sleep(settled)
	log := r.Log.String()
	if strings.Count(log, "was refused") != 1 || !strings.Contains(log, "buckler.yaml") || strings.Contains(log, "only tests use") {
		t.Errorf("the log should name the file once, and no key:\n%s", log)
	}
	r.write(settingsText(r.DB, "k1"))
	r.await("[k1] k1 false")
}

func TestOtherSettingsGetOneLogLine(t *testing.T) {
	r := newReloading(t, "k1")
	r.write("tokens: {rate_limit: 1/1h, cache_ttl: 5s}\n" + settingsText(r.DB, "k1", "k2"))
	r.await("[k1 k2] k1 false")
	time.Sleep(settled)
	const line = `only after a restart" settings="tokens.cache_ttl tokens.rate_limit"`
	rig.Equal(t, "times logged", strings.Count(r.Log.String(), line), 1)
	token := r.Issue()
	rig.Equal(t, "the statuses", []int{status(r.Rig, token), status(r.Rig, token)}, "[200 200]")
}

func TestAKeyThatIsBeingWrittenNeverSeals(t *testing.T) {
	r := newReloading(t, "k1")
	whole := strings.Replace(settingsText(r.DB, "k1", "k2"), "current: k1", "current: k2", 1)
	for missing := 30; missing > 1; missing-- {
		r.write(whole[:len(whole)-missing])
		// A link under an unknown key makes the server read each state of the file.
		rig.Equal(t, "the link", verifyLink(r.Rig, strings.Replace(signLink(t, r.Rig), ".k1.", ".k9.", 1)), link.ErrInvalid)
	}
	rig.Equal(t, "the current key", strings.Fields(keyringOf(r.Rig))[2], "k1")
	r.write(whole)
	r.await("[k1 k2] k2 false")

	other := rig.Settings(r.DB)
	other.Keyring = ringOf("k2")
	rig.Equal(t, "a token on another server", status(rig.Open(t, r.DB, other), r.Issue()), 200)
}

func TestAnUnknownKeyIsLookedForAtOnce(t *testing.T) {
	r := newReloading(t, "k1")
	ahead := rig.Open(t, r.DB, rig.Settings(r.DB))

	testenv.Must(t, ahead.SetKeyring(t.Context(), ringOf("k2", "k1")))
	token := ahead.Issue()
	r.write(settingsText(r.DB, "k2", "k1"))
	var requests sync.WaitGroup
	for range 20 {
		requests.Go(func() { rig.Equal(t, "the token", status(r.Rig, token), 200) })
	}
	requests.Wait()

	testenv.Must(t, ahead.SetKeyring(t.Context(), ringOf("k3", "k2", "k1")))
	r.write(settingsText(r.DB, "k3", "k2", "k1"))
	testenv.Must(t, verifyLink(r.Rig, signLink(t, ahead)))

	testenv.Must(t, ahead.SetKeyring(t.Context(), ringOf("k4", "k3", "k2", "k1")))
	reencrypt(t, ahead)
	r.write(settingsText(r.DB, "k4", "k3", "k2", "k1"))
	testenv.Must(t, r.Check(t.Context()))

	testenv.Must(t, ahead.SetKeyring(t.Context(), ringOf("k5", "k4", "k3", "k2", "k1")))
	token = ahead.Issue()
	r.write(settingsText(r.DB, "k5", "k4", "k3", "k2", "k1"))
	_, err := r.Tokens.Rotate(t.Context(), "1", token.Key, tokens.RotateOptions{})
	testenv.Must(t, err)
}

func TestAKeyThatWasLookedForGoesWithItsEntry(t *testing.T) {
	r := newReloading(t, "k1")
	other := rig.Settings(r.DB)
	other.Keyring = ringOf("k2")
	signed := signLink(t, rig.Open(t, r.DB, other))
	r.write(settingsText(r.DB, "k1", "k2"))
	testenv.Must(t, verifyLink(r.Rig, signed))

	r.write(settingsText(r.DB, "k1"))
	r.await("[k1] k1 false")
	rig.Equal(t, "the link", verifyLink(r.Rig, signed), link.ErrInvalid)
}

func TestAnUnchangedFileDoesNotUndoSetKeyring(t *testing.T) {
	r := newReloading(t, "k1")
	signed := signLink(t, r.Rig)
	testenv.Must(t, r.SetKeyring(t.Context(), ringOf("k2")))
	rig.Equal(t, "the link", verifyLink(r.Rig, signed), link.ErrInvalid)
	time.Sleep(settled)
	rig.Equal(t, "the keyring", keyringOf(r.Rig), "[k2] k2 false")
}
