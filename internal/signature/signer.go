package signature

import (
	"crypto"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
)

// Signer signs bases by one algorithm. Its key lives in a closure, where reflection cannot print it.
type Signer struct {
	algorithm string
	sign      func(base []byte) ([]byte, error)
}

// SecretSigner signs by HMAC-SHA256 under the text of secret.
func SecretSigner(secret string) Signer {
	return Signer{HMAC, func(base []byte) ([]byte, error) {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write(base)
		return mac.Sum(nil), nil
	}}
}

// KeySigner signs with a P-256 or Ed25519 key, which may be held by hardware or a service.
func KeySigner(key crypto.Signer) (Signer, error) {
	if key == nil {
		return Signer{}, errors.New("the signer is nil")
	}
	public, err := NewPublicKey(key.Public())
	if err != nil {
		return Signer{}, err
	}
	if public.Algorithm == Ed25519 {
		return Signer{Ed25519, func(base []byte) ([]byte, error) {
			return crypto.SignMessage(key, rand.Reader, base, crypto.Hash(0))
		}}, nil
	}
	return Signer{ECDSA, func(base []byte) ([]byte, error) {
		der, err := crypto.SignMessage(key, rand.Reader, base, crypto.SHA256)
		if err != nil {
			return nil, err
		}
		return FromDER(der)
	}}, nil
}

// FromDER turns a P-256 signature in ASN.1, as most libraries give it, into RFC 9421's r and s.
func FromDER(der []byte) ([]byte, error) {
	var pair []*big.Int
	if rest, err := asn1.Unmarshal(der, &pair); err != nil || len(rest) > 0 || len(pair) != 2 {
		return nil, errors.New("the ECDSA signature is not two integers in ASN.1 DER")
	}
	raw := make([]byte, keySignatureSize)
	for i, n := range pair {
		if n.Sign() <= 0 || n.BitLen() > 8*scalarSize {
			return nil, fmt.Errorf(
				"the ECDSA signature has an integer that is not positive, or is over %d bytes", scalarSize)
		}
		n.FillBytes(raw[i*scalarSize:][:scalarSize])
	}
	return raw, nil
}
