package tokenrow

import (
	"errors"

	"github.com/buckler-auth/buckler/internal/signature"
)

// PublicKey returns the key that the token's row opened to, or nil if that is an HMAC secret.
// Shield's drivers do not tie the attributes to what is sealed, so both must name the algorithm:
// a public key, which anyone may know, is never taken for a secret.
func PublicKey(algorithm string, opened []byte) (*signature.PublicKey, error) {
	if algorithm == "" && !signature.IsKeyText(opened) {
		return nil, nil
	}
	key, err := signature.ParseKeyText(opened)
	if err != nil || key.Algorithm != algorithm {
		return nil, errors.New("what is sealed in it is not for the algorithm that its attributes name: " +
			"upgrade buckler if a later release issued it, or revoke it")
	}
	return key, nil
}
