package signature

import (
	"errors"
	"strings"
)

// IsIssuedKey reports whether text has the form of the keys that Shield and buckler issue: 32 hex digits.
func IsIssuedKey(text string) bool {
	return len(text) == 32 && strings.Trim(text, "0123456789abcdef") == ""
}

// CheckSwapped returns an error if key has the form of an issued secret, and secret
// that of an issued key. Signing would then send the real secret in clear.
func CheckSwapped(key, secret string) error {
	const shieldSecret = 44
	if len(key) >= shieldSecret && IsIssuedKey(secret) {
		return errors.New("the key and the secret are swapped: the key is the one of 32 hex digits")
	}
	return nil
}
