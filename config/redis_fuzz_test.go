package config

import (
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/crypto"
)

// FuzzRedisSettings checks that no error quotes a URL's password, and that a prefix chooses no hash slot.
func FuzzRedisSettings(f *testing.F) {
	for _, seed := range [][2]string{
		{"redis://u:", "@h:1/2"}, {"rediss+sentinel://:", "@a,b:1/main"}, {"unix://:", "%zz@/run"}, {"shop:{", "}"},
	} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		const password = "Zq7hunter2"
		err := checkRedisURL(crypto.Secret(before + password + after))
		if err != nil && strings.Contains(err.Error(), password) {
			t.Errorf("the error has the password: %v", err)
		}
		if checkRedisPrefix(before) == nil && strings.ContainsAny(before, "{}*?[]\\ \n") {
			t.Errorf("the prefix %q is accepted", before)
		}
	})
}
