package tokens

import (
	"crypto"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
)

// WithPublicKey makes a device-bound token, which has no secret: only the holder of the private
// key can sign for it, and only by RFC 9421. The key is an *ecdsa.PublicKey on P-256 or an
// ed25519.PublicKey. Any other, and nil too, is [ErrInvalid]. PHP Shield does not accept such a token.
func WithPublicKey(key crypto.PublicKey) Option {
	public, err := signature.NewPublicKey(key)
	return func(d *draft) {
		d.badKey = err
		if err == nil {
			d.publicKey = public.Text()
			d.Algorithm = public.Algorithm
			d.Strict = true
		}
	}
}

// ParsePublicKey reads a key for [WithPublicKey] from a SubjectPublicKeyInfo in PEM, DER or base64,
// of at most 16 KiB. An error is [ErrInvalid], and quotes nothing of data: it is fit to send to a client.
func ParsePublicKey(data []byte) (crypto.PublicKey, error) {
	key, err := signature.ParsePublicKey(data)
	return key, model.Invalid(err)
}
