package signature

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	shieldScheme = "HMAC-SHA256"
	shieldForm   = "; the form is " + shieldScheme + " KEY:HASH, with a hash of 64 hex digits"
)

// ErrBase refuses to sign an RFC 9421 signature base as a body. Both schemes use one
// secret, so its Shield hash would be a valid signature of the request it describes.
var ErrBase = errors.New(`the body's last line starts with "@signature-params": ` +
	"so Shield's scheme cannot carry it; sign the request by RFC 9421")

var (
	errShieldScheme = errors.New("the header does not start with " + shieldScheme + shieldForm)
	errShieldNoKey  = errors.New("the header has no key" + shieldForm)
	errShieldNoHash = errors.New("the header has no colon and hash after the key" + shieldForm)
	errShieldThird  = errors.New("the header has a third field after the hash" + shieldForm)
	errShieldHash   = errors.New("the hash is not 64 hex digits" + shieldForm)
	errKey          = fmt.Errorf("a key is 1 to %d visible ASCII characters, with no space or colon", MaxKey)
)

// IsShield reports whether the first word of header is Shield's scheme, in any case.
func IsShield(header string) bool {
	const n = len(shieldScheme)
	if len(header) < n {
		return false
	}
	// The first comparison is only a shortcut for the usual spelling.
	hasScheme := header[:n] == shieldScheme || strings.EqualFold(header[:n], shieldScheme)
	endsWord := len(header) == n || isBlank(header[n])
	return hasScheme && endsWord
}

// ParseShield reads "HMAC-SHA256 <key>:<hex hash>". Its errors never quote the header.
func ParseShield(header string) (key string, hash [32]byte, err error) {
	if !IsShield(header) {
		return "", hash, errShieldScheme
	}
	key, digits, found := strings.Cut(trimSpace(header[len(shieldScheme):]), ":")
	switch {
	case key == "":
		return "", hash, errShieldNoKey
	case !found:
		return "", hash, errShieldNoHash
	case strings.Contains(digits, ":"):
		return "", hash, errShieldThird
	case len(digits) != 2*len(hash):
		return "", hash, errShieldHash
	}
	if err := CheckKey(key); err != nil {
		return "", hash, err
	}
	if _, err := hex.Decode(hash[:], []byte(digits)); err != nil {
		return "", [32]byte{}, errShieldHash
	}
	return key, hash, nil
}

// CheckKey returns an error unless both schemes can carry key.
func CheckKey(key string) error {
	if key == "" || len(key) > MaxKey {
		return errKey
	}
	for i := range len(key) {
		if c := key[i]; c <= ' ' || c > '~' || c == ':' {
			return errKey
		}
	}
	return nil
}

// ShieldHeader returns the header value that signs body, which may be nil.
// It returns [ErrBase] for a body that is a signature base.
func ShieldHeader(key, secret string, body io.Reader) (string, error) {
	if err := CheckKey(key); err != nil {
		return "", err
	}
	mac := hmac.New(sha256.New, []byte(secret))
	if body != nil {
		var detector BaseDetector
		if _, err := io.Copy(io.MultiWriter(mac, &detector), body); err != nil {
			return "", fmt.Errorf("reading the body: %w", err)
		}
		if detector.IsBase() {
			return "", ErrBase
		}
	}
	return shieldScheme + " " + key + ":" + hex.EncodeToString(mac.Sum(nil)), nil
}

// trimSpace strips HTTP's whitespace, which is less than Unicode's.
func trimSpace(s string) string {
	for s != "" && isBlank(s[0]) {
		s = s[1:]
	}
	for s != "" && isBlank(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}
