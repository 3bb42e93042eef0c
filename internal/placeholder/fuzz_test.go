package placeholder

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"testing"
)

// FuzzPlaceholder checks that no generated key is taken for a placeholder, and that any ${...} is.
func FuzzPlaceholder(f *testing.F) {
	f.Add("KEY:-a b")
	f.Add("\n}")
	f.Fuzz(func(t *testing.T, text string) {
		random := sha256.Sum256([]byte(text))
		digits, letters := hex.EncodeToString(random[:]), base64.StdEncoding.EncodeToString(random[:])
		for _, key := range []string{digits, "hex2bin:" + digits, letters, "base64:" + letters, base64.RawURLEncoding.EncodeToString(random[:])} {
			if Is(key) {
				t.Errorf("the key %q is taken for a placeholder", key)
			}
		}
		for _, variable := range []string{"${" + text + "}", ` "hex2bin:{{` + text + `}}"`} {
			if !Is(variable) {
				t.Errorf("%q is taken for a key", variable)
			}
		}
	})
}
