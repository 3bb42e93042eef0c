package crypto_test

import (
	"encoding/base64"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

const goodKey = "9b70c4e1a5f8d2637c9e0b4a1d6f3825"

func twoKeys(current, k1 string) crypto.Config {
	return crypto.Config{Current: current, Keys: []crypto.Key{{Name: "k1", Key: crypto.Secret(k1)}, {Name: "k2", Key: goodKey}}}
}

func ringOf(current, k1 string) (*crypto.Keyring, error) {
	return crypto.NewKeyring(twoKeys(current, k1))
}

func warningsOf(current, k1 string) []string {
	return (&config.Config{Keyring: twoKeys(current, k1)}).Warnings()
}

func TestAPlaceholderIsNeverCurrentAndSignsNothing(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("HOME", dir)
	testenv.Must(t, os.WriteFile("hunter2", nil, 0o600))
	for flaw, texts := range map[string][]string{
		"is a placeholder": {
			"${KEY}", "${key}", "${KEY:-hunter2}", "$${KEY}", "$KEY", "$BUCKLER_K1", "$master_key", "$(cat k)", "$env:KEY", "${{ secrets.KEY }}",
			"{{ .Values.key }}", "{{key}}", "%KEY%", "%env(KEY)%", "<%= ENV['KEY'] %>", "#{Key}#", "__KEY__", "@KEY@", "{KEY}", "((key))",
			"<your key>", "hex2bin:${KEY}", "base64:$KEY", "prod-${KEY}", `"${KEY}"`, "${KEY}\n", "CHANGE_ME", "your-secret-key-here",
			"[redacted]", "env:KEY", "op://vault/item/key", "ENC[AES256_GCM,data:hunter2]",
		},
		"is the path of a file": {"hunter2", "./hunter2", "~/hunter2", "@hunter2", "file://" + dir + "/hunter2", dir + "/hunter2\n", dir, "/run/secrets/hunter2"},
	} {
		for _, text := range texts {
			_, err := ringOf("k1", text)
			if err == nil || !strings.Contains(err.Error(), flaw) || !strings.Contains(err.Error(), "generate k3`, make that one current, and run `buckler reencrypt`") ||
				strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%q as the current key gives %v", text, err)
			}
			older, err := ringOf("k2", text)
			testenv.Must(t, err)
			if _, err := older.Derive("k1", "link"); err == nil {
				t.Errorf("a key is derived from %q", text)
			}
			if w := warningsOf("k2", text); len(w) != 1 || !strings.Contains(w[0], flaw) || strings.Contains(w[0], "hunter2") {
				t.Errorf("%q as an older key warns %q", text, w)
			}
		}
	}
}

func TestAPlaceholderStillOpens(t *testing.T) {
	const sealed = "$b6$k1$ahdsIgaBctgYW+pgFVrdwYaX5TZZPliO/8qxiyHutOftiQ==" // by the first release
	after, err := crypto.NewKeyring(crypto.Config{Current: "k2", DefaultDriver: "AES-GCM", Keys: []crypto.Key{{Name: "k1", Key: "${KEY}"}, {Name: "k2", Key: goodKey}}})
	testenv.Must(t, err)
	if plain, err := after.Open(sealed); string(plain) != "secret" || err != nil {
		t.Errorf("got %q, %v", plain, err)
	}
}

func TestARandomKeyIsNoPlaceholder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		raw := make([]byte, 32)
		for i := range raw {
			raw[i] = byte('!' + random.IntN(94))
		}
		encoded := base64.StdEncoding.EncodeToString(raw)
		for _, text := range []string{"/" + encoded, "$" + encoded[:40], "$" + string(raw), "<" + string(raw) + ">", "%" + string(raw) + "%", "$A" + strings.ToUpper(goodKey)} {
			if _, err := ringOf("k1", text); err != nil || len(warningsOf("k1", text)) > 0 {
				t.Fatalf("%q gives %v", text, err)
			}
		}
	}
}

func TestAShortKeyWarns(t *testing.T) {
	for _, text := range []string{"hunter2", goodKey[:31], "hex2bin:" + goodKey[:30]} {
		for _, current := range []string{"k1", "k2"} {
			if w := warningsOf(current, text); len(w) != 1 || !strings.Contains(w[0], `key "k1" is short`) || strings.Contains(w[0], text) {
				t.Errorf("%q warns %q", text, w)
			}
		}
	}
}

func TestDriversAndDigestsInOtherSpellings(t *testing.T) {
	ring, err := crypto.NewKeyring(crypto.Config{DefaultDigest: "sha-256", Keys: []crypto.Key{{Name: "k1", Key: goodKey, Driver: "aes_gcm"}}})
	testenv.Must(t, err)
	if got := ring.Driver("k1"); got != "AES-GCM" {
		t.Errorf("got %q", got)
	}
}
