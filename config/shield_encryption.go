package config

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
)

// checkEncryption refuses what changes the format of Shield's secrets. Shield takes the
// key, the driver and the digest from its keyring, and the rest from Config\Encryption.
func (s *shieldEnv) checkEncryption(values map[string]any) {
	written := cmp.Or(s.get("encryption.rawData"), s.falseIfEmpty("encryption.rawData"), "true")
	rawData, _ := shieldSwitch("true", "false")(written)
	for _, c := range []struct{ name, driver, stock, value string }{
		{"encryption.cipher", crypto.OpenSSL, "AES-256-CTR", s.get("encryption.cipher")},
		{"encryption.rawData", crypto.OpenSSL, "true", rawData},
		{"encryption.encryptKeyInfo", crypto.OpenSSL, "", s.get("encryption.encryptKeyInfo")},
		{"encryption.authKeyInfo", crypto.OpenSSL, "", s.get("encryption.authKeyInfo")},
		{"encryption.blockSize", crypto.Sodium, "16", s.get("encryption.blockSize")},
	} {
		if c.value != "" && !strings.EqualFold(c.value, c.stock) && usesDriver(values, c.driver) {
			s.fail(c.name, fmt.Errorf("changes how PHP seals secrets under %s keys, "+
				"and buckler knows only the default, %q: "+
				"run `php spark shield:hmac decrypt`, remove the setting, "+
				"and run `php spark shield:hmac encrypt`", c.driver, c.stock))
		}
	}
}

// usesDriver reports whether one of the keys in values has that driver, or may have.
func usesDriver(values map[string]any, driver string) bool {
	var named []string
	switch keys := values[settingKeys].(type) {
	case string:
		var byName map[string]struct{ Key, Driver string }
		if json.Unmarshal([]byte(keys), &byName) != nil {
			return true
		}
		for _, key := range byName {
			if key.Key != "" {
				named = append(named, key.Driver)
			}
		}
	case []any:
		for _, key := range keys {
			fields, _ := key.(object)
			for _, field := range fields {
				if text, _ := field.value.(string); field.name == "driver" {
					named = append(named, text)
				}
			}
		}
	}
	fallback, _ := values["keyring.default_driver"].(string)
	return slices.ContainsFunc(named, func(name string) bool {
		return strings.EqualFold(strings.TrimSpace(cmp.Or(name, fallback, crypto.OpenSSL)), driver)
	})
}
