package signature

import (
	"errors"
	"strings"
)

// CheckSwapped returns an error if key has the form of an issued secret, and secret
// that of an issued key. Signing would then send the real secret in clear.
func CheckSwapped(key, secret string) error {
	const keyDigits, shieldSecret = 32, 44
	if len(key) >= shieldSecret && len(secret) == keyDigits && strings.Trim(secret, "0123456789abcdef") == "" {
		return errors.New("the key and the secret are swapped: the key is the one of 32 hex digits")
	}
	return nil
}
