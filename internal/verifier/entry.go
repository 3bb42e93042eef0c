package verifier

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"hash"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/units"
)

// Entry is an opened token. Requests share it, so Token must not be changed.
type Entry struct {
	opened

	err   error // the key is unknown or the row is broken
	owner error // why the owner is refused

	loaded time.Time // before the row was read
	asked  time.Time // before the application was asked about the owner
	stamp  uint64
	digest uint64       // of the row but for its last use, under a secret seed
	shards [2]uint16    // the owner's and the token's
	used   atomic.Int64 // the last accepted request, in Unix seconds
}

// opened is what an entry takes over from the one before it, if the row is unchanged.
type opened struct {
	Token model.Token
	// Rate is Token.Rate as numbers.
	Rate units.Rate
	// The secret lives in a closure, where reflection cannot print it.
	secret    func() []byte
	publicKey *signature.PublicKey
}

func (e *Entry) open(row model.Identity, ring *crypto.Keyring) error {
	secret, err := ring.Open(row.Sealed, row.Bound()...)
	if err != nil {
		return err
	}
	if err := tokenrow.CheckSecret(row, secret); err != nil {
		return err
	}
	e.Token, err = tokenrow.Read(row)
	if err != nil {
		return err
	}
	e.Rate, err = units.ParseRate(e.Token.Rate)
	if err != nil {
		return err
	}
	e.publicKey, err = tokenrow.PublicKey(&e.Token, secret)
	if e.publicKey != nil {
		secret = []byte(rand.Text()) // nobody knows it, so every HMAC is wrong in the usual way
	}
	e.secret = func() []byte { return secret }
	return err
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

// MAC is an HMAC-SHA256 under a token's secret.
type MAC struct {
	hash  hash.Hash
	entry *Entry // nil if it is not to be used again
	sum   [sha256.Size]byte
}

// usedMACs holds keyed states, by a token's id, until the garbage collector takes them. A busy
// token finds its own there. A state in every entry would double the cache's memory.
var usedMACs [64]sync.Pool

func (e *Entry) macs() *sync.Pool { return &usedMACs[uint64(e.Token.ID)%uint64(len(usedMACs))] }

// MAC returns a MAC with nothing written to it.
func (e *Entry) MAC() *MAC {
	m, ok := e.macs().Get().(*MAC)
	if !ok {
		m = new(MAC)
	}
	if m.entry == e {
		m.hash.Reset()
	} else {
		m.hash, m.entry = hmac.New(sha256.New, e.secret()), e
	}
	return m
}

// DecodedMAC is MAC under the bytes that the secret spells in base64, which is a signer's common mistake.
// It reports false for a secret that is not base64.
func (e *Entry) DecodedMAC() (*MAC, bool) {
	text := strings.TrimRight(string(e.secret()), "=")
	for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		if key, err := encoding.DecodeString(text); err == nil && len(key) > 0 {
			return &MAC{hash: hmac.New(sha256.New, key)}, true
		}
	}
	return nil, false
}

// Write never fails.
func (m *MAC) Write(p []byte) (int, error) { return m.hash.Write(p) }

// Finish reports, in constant time, whether claimed is the MAC of what was written.
// The MAC must not be used afterwards.
func (m *MAC) Finish(claimed []byte) bool {
	right := hmac.Equal(m.hash.Sum(m.sum[:0]), claimed)
	if m.entry != nil {
		m.entry.macs().Put(m)
	}
	return right
}
