package config

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/origin"
)

func init() {
	origin.InEffect = func(cfg origin.Config) map[string]string { return cfg.(*Config).inEffect() }
}

// inEffect returns every setting as text, by its name, for `buckler doctor`. It holds no
// secret: keys are given by their names, and a DSN or a URL that is set reads "[redacted]".
func (c *Config) inEffect() map[string]string {
	filled, defaults := *c, Default()
	filled.Tokens.CacheSize = cmp.Or(c.Tokens.CacheSize, defaults.Tokens.CacheSize)
	filled.Accounts.Registration = cmp.Or(c.Accounts.Registration, defaults.Accounts.Registration)
	ring := &filled.Keyring
	ring.Current = cmp.Or(ring.Current, defaults.Keyring.Current)
	ring.DefaultDriver = cmp.Or(ring.DefaultDriver, defaults.Keyring.DefaultDriver)
	ring.DefaultDigest = cmp.Or(ring.DefaultDigest, defaults.Keyring.DefaultDigest)
	ring.MaxSealed = cmp.Or(ring.MaxSealed, defaults.Keyring.MaxSealed)

	values := make(map[string]string)
	for _, s := range filled.settings() {
		values[s.name] = show(reflect.ValueOf(s.field).Elem().Interface())
	}
	return values
}

func show(value any) string {
	const day = 24 * time.Hour
	switch value := value.(type) {
	case time.Duration:
		if value > 0 && value%day == 0 {
			return fmt.Sprintf("%dd", value/day)
		}
	case []string:
		return strings.Join(value, ", ")
	case []crypto.Key:
		var names []string
		for _, key := range value {
			names = append(names, key.Name)
		}
		return strings.Join(names, ", ")
	case crypto.Secret:
		if value == "" {
			return ""
		}
	}
	return fmt.Sprint(value) // A crypto.Secret prints as "[redacted]".
}
