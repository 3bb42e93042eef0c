package signature

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

// MaxKeyFile is the most bytes that a key is read from.
const MaxKeyFile = 16 << 10

var (
	errNoKey      = errors.New("the public key is empty")
	errPrivateKey = errors.New("that is a private key, which must stay with its owner: give its public key")
	errKeyForm    = errors.New("the public key is not a SubjectPublicKeyInfo in PEM, DER or base64")

	oidEC      = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}
	oidP256    = asn1.ObjectIdentifier{1, 2, 840, 10045, 3, 1, 7}
	oidEd25519 = asn1.ObjectIdentifier{1, 3, 101, 112}
)

// ParsePublicKey reads a SubjectPublicKeyInfo in PEM, DER or base64, and returns a key that
// [NewPublicKey] takes. Its errors quote nothing of data, which may be a private key.
func ParsePublicKey(data []byte) (crypto.PublicKey, error) {
	switch {
	case len(data) > MaxKeyFile:
		return nil, fmt.Errorf("the public key is longer than %d bytes", MaxKeyFile)
	case len(bytes.TrimSpace(data)) == 0:
		return nil, errNoKey
	case bytes.Contains(data, []byte("PRIVATE KEY-----")):
		return nil, errPrivateKey
	case bytes.Count(data, []byte("-----BEGIN")) > 1:
		return nil, errors.New("the PEM has several blocks: give one public key")
	}
	der := keyBytes(data)
	key, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		return nil, whyNoPublicKey(der)
	}
	if _, err := NewPublicKey(key); err != nil {
		return nil, err
	}
	return key, nil
}

// keyBytes takes off PEM or base64. The DER of a key has bytes that neither has.
func keyBytes(data []byte) []byte {
	text := strings.TrimPrefix(string(data), "\ufeff")
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "EC PARAMETERS" { // openssl ecparam writes them before the key
			return block.Bytes
		}
	}
	text = strings.TrimRight(strings.Join(strings.Fields(text), ""), "=")
	for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		if der, err := encoding.DecodeString(text); err == nil {
			return der
		}
	}
	return data
}

// whyNoPublicKey names the mistake in what crypto/x509 refused.
func whyNoPublicKey(der []byte) error {
	if parsePrivateDER(der) != nil {
		return errPrivateKey
	}
	var info struct {
		Kind  pkix.AlgorithmIdentifier
		Point asn1.BitString
	}
	if rest, err := asn1.Unmarshal(der, &info); err != nil || len(rest) > 0 {
		if isBareKey(der) {
			return fmt.Errorf("%w, but has the size of a bare key; export it as SPKI, which X.509 also uses",
				errKeyForm)
		}
		return errKeyForm
	}
	var curve asn1.ObjectIdentifier
	_, _ = asn1.Unmarshal(info.Kind.Parameters.FullBytes, &curve) // without a name it is not P-256
	switch {
	case info.Kind.Algorithm.Equal(oidEd25519):
		return errors.New("the public key is a malformed Ed25519 key")
	case !info.Kind.Algorithm.Equal(oidEC) || !curve.Equal(oidP256):
		return errors.New("the public key is of another kind or curve; " + wantedKinds)
	case len(info.Point.Bytes) == 1+scalarSize:
		return errors.New("the public key's point is compressed: export it uncompressed")
	}
	return errOffCurve
}

// isBareKey reports the size and first byte of an Ed25519 key, or of a P-256 point in either form of SEC 1.
func isBareKey(data []byte) bool {
	switch len(data) {
	case scalarSize:
		return true
	case 1 + scalarSize:
		return data[0] == 2 || data[0] == 3
	case 1 + 2*scalarSize:
		return data[0] == 4
	}
	return false
}

// ParsePrivateKey reads an unencrypted private key in PEM, DER or base64. Its errors quote nothing of data.
func ParsePrivateKey(data []byte) (crypto.Signer, error) {
	if signer, ok := parsePrivateDER(keyBytes(data)).(crypto.Signer); ok {
		return signer, nil
	}
	return nil, errors.New("it is not an unencrypted private key (PKCS #8 or SEC 1) in PEM, DER or base64")
}

// parsePrivateDER returns nil for what is no private key.
func parsePrivateDER(der []byte) crypto.PrivateKey {
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		return key
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key
	}
	return nil
}
