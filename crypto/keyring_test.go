package crypto_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func shieldKeys() []crypto.Key {
	return []crypto.Key{
		{Name: "k1", Key: "hex2bin:923dfab5ddca0c7784c2c388a848a704f5e048736c1a852c862959da62ade8c7"},
		{Name: "k2", Key: "hex2bin:451df599363b19be1434605fff8556a0bbfc50bede1bb33793dcde4d97fce4b0", Digest: "SHA256"},
		{Name: "k3", Key: "0f3a9c1e7b5d48f2a6c0e4b8d2f61a35", Driver: "Sodium"},
		{Name: "k4", Key: "four", Digest: "SHA224"},
		{Name: "k5", Key: "five", Digest: "SHA384"},
		{Name: "k6", Key: "six", Driver: "AES-GCM"},
	}
}

func ring(t testing.TB, current string) *crypto.Keyring {
	t.Helper()
	k, err := crypto.NewKeyring(crypto.Config{Current: current, Keys: shieldKeys()})
	testenv.Must(t, err)
	return k
}

func TestOpensWhatShieldSealed(t *testing.T) {
	db, tokens := testenv.NewShieldDB(t, "sqlite"), testenv.ShieldTokens(t, "sqlite")
	for _, name := range []string{"Work Laptop", "Blog", "Bo's iPhone 12"} {
		sealed := db.Text(fmt.Sprint("SELECT secret2 FROM auth_identities WHERE id = ", tokens[name].ID))
		if plain, err := ring(t, "k1").Open(sealed); err != nil || string(plain) != tokens[name].Secret {
			t.Errorf("%s: got %q, %v", name, plain, err)
		}
	}
}

func TestSealThenOpenAndAnyChangeFails(t *testing.T) {
	for _, key := range shieldKeys() {
		k := ring(t, key.Name)
		testenv.Property(t, func(t *rapid.T) {
			plain := rapid.SliceOfN(rapid.Byte(), 0, 96).Draw(t, "plain")
			sealed, err := k.Seal(plain, "row")
			if err != nil {
				t.Fatal(err)
			}
			if got, err := k.Open(sealed, "row"); err != nil || !bytes.Equal(got, plain) {
				t.Fatalf("opened %q, %v", got, err)
			}
			flip := rapid.ByteRange(1, 255).Draw(t, "flip")
			for i := range len(sealed) {
				changed := []byte(sealed)
				changed[i] ^= flip
				for _, bad := range []string{string(changed), sealed[:i], sealed[:i] + "\n" + sealed[i:]} {
					if _, err := k.Open(bad, "row"); err == nil {
						t.Fatalf("%q opens, changed at %d", bad, i)
					}
				}
			}
		})
	}
}

func TestAESGCMBindsItsRow(t *testing.T) {
	k := ring(t, "k6")
	sealed, err := k.Seal([]byte("secret"), "ab", "c")
	testenv.Must(t, err)
	for _, bound := range [][]string{nil, {"a", "bc"}, {"abc"}, {"ab", "c", ""}, {"ab", "d"}} {
		if _, err := k.Open(sealed, bound...); err == nil {
			t.Errorf("opens with %q", bound)
		}
	}
}

func TestSealAndOpenErrors(t *testing.T) {
	k := ring(t, "k1")
	_, tooLong := k.Seal(make([]byte, 128))
	_, inClear := k.Open("MZPJ1XflLgpLv/I9EIr3lHaH4TPx9j9fLwqhHULrArA=")
	_, unknown := k.Open("$b6$K1$AAAA")
	for want, err := range map[string]error{
		"takes 287 characters and its column holds 255": tooLong,
		"run `buckler encrypt`":                         inClear,
		`key "K1", which is not in the keyring`:         unknown,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBadKeyringsSayHowToMend(t *testing.T) {
	const material = "0123456789abcdef0123456789abcdef-material"
	one := []crypto.Key{{Name: "k1", Key: material}}
	for want, cfg := range map[string]crypto.Config{
		"no keys: run `buckler init`":     {},
		`current key "K1" is not among`:   {Current: "K1", Keys: one},
		`current key "0123"... is not`:    {Current: material, Keys: one},
		`default_driver: unknown driver`:  {DefaultDriver: "rot13", Keys: one},
		`default_digest: unknown digest`:  {DefaultDigest: "MD5", Keys: one},
		`max_sealed is negative`:          {MaxSealed: -1, Keys: one},
		`key "k1" is empty`:               {Keys: []crypto.Key{{Name: "k1", Key: " "}}},
		`duplicate key name "k1"`:         {Keys: []crypto.Key{one[0], {Name: "k1", Key: "other"}}},
		`key "k2" is a duplicate of "k1"`: {Keys: []crypto.Key{one[0], {Name: "k2", Key: material}}},
		`key name "k$1" must be`:          {Keys: []crypto.Key{{Name: "k$1", Key: material}}},
		`key name "" must be`:             {Keys: []crypto.Key{{Key: material}}},
		`key name "k[" must be`:           {Keys: []crypto.Key{{Name: "k[", Key: material}}},
		`key name "k{" must be`:           {Keys: []crypto.Key{{Name: "k{", Key: material}}},
		`key name "kkkk"... must be`:      {Keys: []crypto.Key{{Name: strings.Repeat("k", 65), Key: material}}},
		`make one of K_1 current`:         {Keys: []crypto.Key{{Name: "K_1", Key: material}}},
		`use one of OpenSSL, Sodium`:      {Keys: []crypto.Key{{Name: "k1", Key: material, Driver: "x"}}},
		`use one of SHA224, SHA256`:       {Keys: []crypto.Key{{Name: "k1", Key: material, Digest: "SHA1"}}},
		`exactly 32 bytes and this one`:   {Keys: []crypto.Key{{Name: "k1", Key: material, Driver: "Sodium"}}},
	} {
		_, err := crypto.NewKeyring(cfg)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), material) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestGeneratedKeysWork(t *testing.T) {
	for name, driver := range map[string]string{"k$": crypto.AESGCM, "k1": "rot13"} {
		if _, err := crypto.GenerateKey(name, driver); err == nil {
			t.Errorf("made a key %s for %s", name, driver)
		}
	}
	for _, driver := range []string{crypto.OpenSSL, crypto.Sodium, crypto.AESGCM} {
		key, err := crypto.GenerateKey("k1", driver)
		testenv.Must(t, err)
		other, _ := crypto.GenerateKey("k2", driver)
		k, err := crypto.NewKeyring(crypto.Config{Keys: []crypto.Key{key, other}})
		testenv.Must(t, err)
		if k.Driver("k1") != driver {
			t.Errorf("driver is %q, want %q", k.Driver("k1"), driver)
		}
	}
}

func TestDerivedKeysDiffer(t *testing.T) {
	seen := map[string]bool{}
	for _, in := range [][2]string{{"k1", "a"}, {"k1", "b"}, {"k1", ""}, {"k2", "a"}} {
		key, err := ring(t, "k1").Derive(in[0], in[1])
		if err != nil || len(key) != 32 || seen[string(key)] {
			t.Errorf("%q: %x, %v", in, key, err)
		}
		seen[string(key)] = true
	}
}

func TestKeysDoNotPrint(t *testing.T) {
	var out bytes.Buffer
	k := ring(t, "k3")
	for _, value := range []any{k, *k, crypto.Config{Keys: shieldKeys()}, shieldKeys()[2].Key} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			fmt.Fprintf(&out, verb, value)
		}
		testenv.Must(t, json.NewEncoder(&out).Encode(value))
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	}
	for _, trace := range []string{"0f3a9c1e", "30663361", "48 102 51 97"} {
		if strings.Contains(out.String(), trace) {
			t.Errorf("the key shows as %q", trace)
		}
	}
}

func FuzzOpen(f *testing.F) {
	for _, seed := range []string{"", "$b6$", "$b6$k1", "$b6$k1$", "$b6$k3$AAAA", "$b6$k6$AAAA", "$b6$$$"} {
		f.Add(seed)
	}
	k := ring(f, "k1")
	f.Fuzz(func(t *testing.T, sealed string) {
		if _, err := k.Open(sealed); err == nil {
			t.Fatalf("%q opens", sealed)
		}
	})
}
