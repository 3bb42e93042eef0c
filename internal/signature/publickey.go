package signature

import (
	"bytes"
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"sync"
)

// The algorithms, by their names in RFC 9421.
const (
	HMAC    = "hmac-sha256"
	ECDSA   = "ecdsa-p256-sha256"
	Ed25519 = "ed25519"
)

const (
	scalarSize = 32
	// keySignatureSize is the size of a signature under either kind of public key.
	keySignatureSize = 2 * scalarSize

	wantedKinds = "it must be ECDSA on the curve P-256, or Ed25519"
)

var errOffCurve = errors.New("the public key is not a point on its curve")

// PublicKey checks the signatures of one private key.
type PublicKey struct {
	// Algorithm is [ECDSA] or [Ed25519].
	Algorithm string

	point []byte // compressed
	ecdsa *ecdsa.PublicKey
}

// NewPublicKey returns an error that names the cause unless key is a sound P-256 or Ed25519 key.
func NewPublicKey(key crypto.PublicKey) (*PublicKey, error) {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		if key == nil || key.Curve != elliptic.P256() {
			return nil, errors.New("the public key is on another curve; " + wantedKinds)
		}
		if key.X == nil || key.Y == nil { //nolint:staticcheck // Bytes would panic
			return nil, errOffCurve
		}
		point, err := key.Bytes()
		if err != nil {
			return nil, errOffCurve
		}
		point[0] = 2 | point[len(point)-1]&1
		return fromPoint(ECDSA, point[:1+scalarSize])
	case ed25519.PublicKey:
		if err := checkEdwards(key); err != nil {
			return nil, err
		}
		return fromPoint(Ed25519, bytes.Clone(key))
	case *rsa.PublicKey:
		return nil, errors.New("the public key is an RSA key; " + wantedKinds)
	case *ecdh.PublicKey:
		return nil, errors.New("the public key is for key agreement, as X25519 is; " + wantedKinds)
	case crypto.Signer:
		return nil, errPrivateKey
	case nil:
		return nil, errNoKey
	}
	return nil, fmt.Errorf("the public key is a %T; %s", key, wantedKinds)
}

func fromPoint(algorithm string, point []byte) (*PublicKey, error) {
	key := &PublicKey{Algorithm: algorithm, point: point}
	if algorithm == Ed25519 {
		if len(point) != ed25519.PublicKeySize {
			return nil, errOffCurve
		}
		return key, nil
	}
	x, y := elliptic.UnmarshalCompressed(elliptic.P256(), point)
	if x == nil {
		return nil, errOffCurve
	}
	whole := slices.Concat([]byte{4}, point[1:], y.FillBytes(make([]byte, scalarSize)))
	parsed, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), whole)
	if err != nil {
		return nil, errOffCurve
	}
	key.ecdsa = parsed
	return key, nil
}

// checkEdwards refuses what crypto/ed25519 takes without a word: bytes that are no point, under
// which nothing verifies, and a point of small order, under which anyone can sign.
func checkEdwards(key []byte) error {
	if len(key) != ed25519.PublicKeySize {
		return fmt.Errorf("the public key is %d bytes, but an Ed25519 key has %d", len(key), ed25519.PublicKeySize)
	}
	digits := bytes.Clone(key)
	slices.Reverse(digits)
	digits[0] &= 0x7f // the sign of x
	one := big.NewInt(1)
	y := new(big.Int).SetBytes(digits)
	p := new(big.Int).Sub(new(big.Int).Lsh(one, 255), big.NewInt(19))

	// x² = (y² - 1) / (d·y² + 1) with d = -121665/121666 (RFC 8032, 5.1.3).
	// A quotient is a square if the product is.
	square := new(big.Int).Mul(y, y)
	product := new(big.Int).Mul(square, big.NewInt(-121665))
	product.Add(product, big.NewInt(121666))
	product.Mul(product, big.NewInt(121666))
	product.Mul(product, new(big.Int).Sub(square, one))
	product.Mod(product, p)
	if y.Cmp(p) >= 0 || big.Jacobi(product, p) < 0 {
		return errOffCurve
	}

	// X25519 refuses the same points, as u = (1 + y) / (1 - y) (RFC 7748, 4.1).
	u := new(big.Int).Sub(one, y)
	u.Mod(u, p)
	u.Exp(u, new(big.Int).Sub(p, big.NewInt(2)), p) // the inverse, or 0 for 0
	u.Mul(u, new(big.Int).Add(y, one))
	u.Mod(u, p)
	u.FillBytes(digits)
	slices.Reverse(digits)
	theirs, badPoint := ecdh.X25519().NewPublicKey(digits)
	ours, badScalar := ecdh.X25519().NewPrivateKey(make([]byte, scalarSize))
	if err := errors.Join(badPoint, badScalar); err != nil {
		return fmt.Errorf("the public key cannot be checked: %w", err)
	}
	if _, err := ours.ECDH(theirs); err != nil {
		return errors.New("the public key is a point of small order, under which anyone can sign")
	}
	return nil
}

// Text returns the algorithm, a colon and the compressed key in base64. It is part of the stored format.
func (k *PublicKey) Text() string {
	return k.Algorithm + ":" + base64.StdEncoding.EncodeToString(k.point)
}

// IsKeyText reports whether text starts as [PublicKey.Text] does. No issued secret has a colon.
func IsKeyText(text []byte) bool {
	return bytes.HasPrefix(text, []byte(ECDSA+":")) || bytes.HasPrefix(text, []byte(Ed25519+":"))
}

// ParseKeyText reads what [PublicKey.Text] returned.
func ParseKeyText(text []byte) (*PublicKey, error) {
	algorithm, encoded, _ := strings.Cut(string(text), ":")
	point, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || !IsKeyText(text) {
		return nil, errors.New("it is not a public key")
	}
	return fromPoint(algorithm, point)
}

// Verify reports whether the private key made signature for base. An ECDSA signature (r, s) has
// the twin (r, n-s), which anyone can work out, so never tell a replay by the signature's bytes.
func (k *PublicKey) Verify(base, signature []byte) bool {
	switch {
	case len(signature) != keySignatureSize:
		return false
	case k.ecdsa == nil:
		return ed25519.Verify(k.point, base, signature)
	}
	digest := sha256.Sum256(base)
	r := new(big.Int).SetBytes(signature[:scalarSize])
	s := new(big.Int).SetBytes(signature[scalarSize:])
	return ecdsa.Verify(k.ecdsa, digest[:], r, s)
}

// Decoy returns a key that takes as long to verify under as a real one of that algorithm, or else of ECDSA.
// Its private key is no secret, so the caller must ignore the outcome.
func Decoy(algorithm string) *PublicKey {
	if algorithm == Ed25519 {
		return edwardsDecoy()
	}
	return ecdsaDecoy()
}

var (
	edwardsDecoy = sync.OnceValue(func() *PublicKey {
		private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
		return &PublicKey{Algorithm: Ed25519, point: private[ed25519.SeedSize:]}
	})
	ecdsaDecoy = sync.OnceValue(func() *PublicKey {
		curve := elliptic.P256()
		generator := elliptic.MarshalCompressed(curve, curve.Params().Gx, curve.Params().Gy)
		key, _ := fromPoint(ECDSA, generator) // the generator is on its curve
		return key
	})
)
