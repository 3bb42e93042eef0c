// Package password holds the three ways to prove a password: the password
// itself, a hash of it that the client made, and an HMAC of the time.
package password

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
)

// The lengths of a password, in bytes.
const (
	MinLength       = 8
	MaxLength       = 1024
	MaxBcryptLength = 72
)

// The costs of new hashes.
const (
	DefaultRounds          = 600_000
	DefaultPrehashedRounds = 220_000
	DefaultBcryptCost      = 12
)

// Faults in a credential. Their texts are fit to show to the user.
var (
	ErrMismatch      = errors.New("the password is wrong")
	ErrTooShort      = fmt.Errorf("the password must have at least %d bytes", MinLength)
	ErrTooLong       = fmt.Errorf("the password must have at most %d bytes", MaxLength)
	ErrBcryptTooLong = fmt.Errorf("the password must have at most %d bytes, since bcrypt would ignore the rest", MaxBcryptLength)
	ErrBcryptNUL     = errors.New("the password must not contain a NUL character, since bcrypt would stop there")
	ErrNotHex        = errors.New("the credential must be the 128 hexadecimal digits that the client derives from the password")
)

// Faults in a stored hash, for the log.
var (
	ErrUnknownFormat = errors.New("the stored password hash is in no format that this accounts.method reads: reset the password")
	ErrCostTooHigh   = errors.New("the stored password hash asks for more work than is allowed: reset the password")
)

// Hasher makes and checks stored hashes for the password and prehashed methods.
// Its cost must lie within the ceilings that apply to stored hashes.
type Hasher struct {
	algorithm algorithm
	cost      int
}

// PBKDF2 is the password method. It writes PBKDF2-HMAC-SHA256, and also reads bcrypt and Argon2.
func PBKDF2(rounds int) Hasher { return Hasher{pbkdf2SHA256, rounds} }

// Bcrypt is the password method beside PHP. It writes $2y$, and reads what PBKDF2 does.
func Bcrypt(cost int) Hasher { return Hasher{bcryptHash, cost} }

// Prehashed is the server's half of the prehashed method. Its credentials come from Prehash.
func Prehashed(rounds int) Hasher { return Hasher{prehashedSHA512, rounds} }

// Check reports why Hash would refuse a new credential, without the work of hashing.
func (h Hasher) Check(credential string) error {
	switch {
	case h.algorithm == prehashedSHA512:
		_, err := decodeHex(credential)
		return err
	case len(credential) < MinLength:
		return ErrTooShort
	case h.algorithm == bcryptHash && len(credential) > MaxBcryptLength:
		return ErrBcryptTooLong
	case h.algorithm == bcryptHash && strings.Contains(credential, "\x00"):
		return ErrBcryptNUL
	case len(credential) > MaxLength:
		return ErrTooLong
	}
	return nil
}

// Hash returns the stored form of a new credential, at most 255 characters long.
func (h Hasher) Hash(credential string) (string, error) {
	if err := h.Check(credential); err != nil {
		return "", err
	}
	fresh := h.random()
	if fresh.checkCost() != nil {
		return "", fmt.Errorf("password: a hash of cost %d could not be verified later", h.cost)
	}
	input, err := h.input(credential)
	if err != nil {
		return "", err
	}
	if h.algorithm == bcryptHash {
		return generateBcrypt(input, h.cost)
	}
	fresh.sum, err = fresh.derive(input)
	if err != nil {
		return "", err
	}
	return fresh.String(), nil
}

// Verify returns nil if credential is the one that was hashed, and else ErrMismatch.
// ErrTooLong and ErrNotHex do not depend on stored, and come at once. Under Bcrypt,
// every refusal of more than 72 bytes is ErrBcryptTooLong, whatever stored is.
//
// A hash that is unreadable, or of this Hasher's algorithm at a lower cost,
// takes as long as Decoy, so that the time does not give its account away.
func (h Hasher) Verify(stored, credential string) error {
	input, err := h.input(credential)
	if err != nil {
		return err
	}
	err = h.verify(stored, input)
	if err != nil && h.algorithm == bcryptHash && len(input) > MaxBcryptLength {
		return ErrBcryptTooLong
	}
	return err
}

func (h Hasher) verify(stored string, input []byte) error {
	parsed, err := h.parse(stored)
	if err != nil {
		_ = h.random().verify(input)
		return err
	}
	for _, filler := range h.shortfall(parsed) {
		_ = filler.random().verify(input)
	}
	return parsed.verify(input)
}

// Import returns the stored form of a hash that another server made, or the
// error that Verify would give for it. Under the prehashed method it also takes
// Alexandrie's salt and sum, as <hex>:<hex>.
func (h Hasher) Import(stored string) (string, error) {
	if salt, sum, ok := strings.Cut(stored, ":"); ok && h.algorithm == prehashedSHA512 {
		return ImportPrehashed(salt, sum, alexandrieRounds)
	}
	if _, err := h.parse(stored); err != nil {
		return "", err
	}
	return stored, nil
}

// parse refuses the other method's hashes.
func (h Hasher) parse(stored string) (hash, error) {
	parsed, err := parse(stored)
	if err == nil && (parsed.algorithm == prehashedSHA512) != (h.algorithm == prehashedSHA512) {
		err = ErrUnknownFormat
	}
	return parsed, err
}

// Decoy returns a stored form that no credential matches, to verify in place of
// an unknown account's. Making it costs no hashing.
func (h Hasher) Decoy() string { return h.random().String() }

// NeedsUpgrade reports whether stored has fewer rounds than Hash would give it.
// It is never so for bcrypt and Argon2, which PHP may be reading.
func (h Hasher) NeedsUpgrade(stored string) bool {
	parsed, err := parse(stored)
	return err == nil && parsed.algorithm == h.algorithm && h.algorithm != bcryptHash && parsed.cost < h.cost
}

// input returns the bytes that are hashed.
func (h Hasher) input(credential string) ([]byte, error) {
	if h.algorithm == prehashedSHA512 {
		return decodeHex(credential)
	}
	if len(credential) > MaxLength {
		return nil, ErrTooLong
	}
	return []byte(credential), nil
}

// random returns a hash of this Hasher's kind, with a random salt and sum.
func (h Hasher) random() hash {
	switch h.algorithm {
	case bcryptHash:
		return hash{Hasher: h, salt: randomBytes(16), sum: randomBytes(23)}
	case prehashedSHA512:
		return hash{Hasher: h, salt: randomBytes(64), sum: randomBytes(64)}
	default:
		return hash{Hasher: h, salt: randomBytes(16), sum: randomBytes(32)}
	}
}

// shortfall lists the work by which stored is cheaper than a new hash.
func (h Hasher) shortfall(stored hash) []Hasher {
	if stored.algorithm != h.algorithm || stored.cost >= h.cost {
		return nil
	}
	if h.algorithm != bcryptHash {
		return []Hasher{{h.algorithm, h.cost - stored.cost}}
	}
	var fillers []Hasher
	for cost := stored.cost; cost < h.cost; cost++ { // each one doubles the total
		fillers = append(fillers, Bcrypt(cost))
	}
	return fillers
}

func randomBytes(n int) []byte {
	out := make([]byte, n)
	_, _ = rand.Read(out) // never fails
	return out
}
