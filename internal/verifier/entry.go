package verifier

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"sync/atomic"

	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

// Entry is what one read of a key found. Requests share it, and only its fields use and used ever change.
// It fits an allocation of 176 bytes, which a cache has for each token.
type Entry struct {
	opened

	// refusal is model.ErrNotFound or ErrBroken if nothing was opened, and otherwise why the owner is refused, or nil.
	refusal error

	loaded       instant             // before the row was read
	ownerChecked instant             // before the application was asked about the owner
	stamp        uint64              // of changes, before the row was read
	use          atomic.Pointer[use] // where its requests are counted
	used         atomic.Uint32       // the last accepted request, in Unix seconds

	tokenShard, ownerShard uint16 // in changes
}

// opened is what an entry takes over from the one before it, if the row is unchanged.
type opened struct {
	Token Token
	// The secret lives in a closure, where reflection cannot print it.
	secret    func() []byte
	publicKey *signature.PublicKey

	digest uint64 // of the row but for its last use, under a secret seed
}

// isOpen reports whether the key has a row that can be used.
func (e *Entry) isOpen() bool { return e.secret != nil }

// open decrypts a row's secret and reads its attributes.
func (v *Verifier) open(ring *keyring.Version, row model.Identity) (opened, error) {
	secret, err := ring.Open(row.Sealed, row.Bound()...)
	if err != nil {
		return opened{}, err
	}
	if err := tokenrow.CheckSecret(row, secret); err != nil {
		return opened{}, err
	}
	token, err := v.readToken(row)
	if err != nil {
		return opened{}, err
	}
	publicKey, err := tokenrow.PublicKey(token.algorithm, secret)
	if err != nil {
		return opened{}, err
	}
	if publicKey != nil {
		secret = []byte(rand.Text()) // Nobody knows it, so every HMAC is wrong in the usual way.
	}
	return opened{Token: token, secret: hide(secret), publicKey: publicKey}, nil
}

// hide copies the secret, so that the cache does not keep the larger buffer that it was decrypted in.
func hide(secret []byte) func() []byte {
	kept := bytes.Clone(secret)
	return func() []byte { return kept }
}

// signsLike reports whether both have the same secret, or the same public key.
func (e *Entry) signsLike(other *Entry) bool {
	if e.publicKey != nil && other.publicKey != nil {
		return e.publicKey.Text() == other.publicKey.Text()
	}
	return hmac.Equal(e.secret(), other.secret())
}

// PublicKey returns the key of a device-bound token, or nil.
func (e *Entry) PublicKey() *signature.PublicKey { return e.publicKey }
