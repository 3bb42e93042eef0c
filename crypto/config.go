package crypto

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strings"
)

// The drivers that a key can name.
const (
	// OpenSSL is Shield's default: AES-256-CTR, then an HMAC.
	OpenSSL = "OpenSSL"
	// Sodium is Shield's NaCl secretbox. Its key is exactly 32 bytes.
	Sodium = "Sodium"
	// AESGCM ties each secret to its row. PHP Shield cannot read it.
	AESGCM = "AES-GCM"
)

const maxNameLength = 64

// Config describes a keyring.
type Config struct {
	Current       string // the key that seals; default "k1"
	DefaultDriver string // for keys that name none; default OpenSSL
	DefaultDigest string // for keys that name none; default "SHA512"
	MaxSealed     int    // the width of the column that holds sealed values; default 255
	Keys          []Key

	// Dir is one more place, beside the working directory, where a key's text
	// must not be the path of a file. config.Load sets it if that matters.
	Dir string
}

// Key is one entry of a keyring.
type Key struct {
	Name   string // letters, digits and _; its case matters
	Key    Secret // used as it stands: hex2bin: and base64: are not decoded
	Driver string // OpenSSL, Sodium or AES-GCM
	Digest string // for OpenSSL: SHA224, SHA256, SHA384 or SHA512
}

// GenerateKey returns a new random key for a driver.
func GenerateKey(name, driver string) (Key, error) {
	if err := checkName(name); err != nil {
		return Key{}, err
	}
	driver, err := pickDriver(driver)
	if err != nil {
		return Key{}, err
	}
	raw := make([]byte, 32)
	_, _ = rand.Read(raw) // never fails
	text := hex.EncodeToString(raw)
	if driver == Sodium {
		text = (rand.Text() + rand.Text())[:sodiumKeySize]
	}
	return Key{Name: name, Key: Secret(text), Driver: driver}, nil
}

func validName(name string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"
	return name != "" && len(name) <= maxNameLength && strings.Trim(name, allowed) == ""
}

func checkName(name string) error {
	if !validName(name) {
		return fmt.Errorf("key name %s must be 1 to %d letters, digits or _", quote(name), maxNameLength)
	}
	return nil
}

// pick returns the choice that value names, in any letter case and with or without its hyphen.
func pick(what, value string, choices ...string) (string, error) {
	plain := strings.NewReplacer("-", "", "_", "").Replace
	for _, choice := range choices {
		if strings.EqualFold(plain(strings.TrimSpace(value)), plain(choice)) {
			return choice, nil
		}
	}
	return "", fmt.Errorf("unknown %s %s: use one of %s", what, quote(value), strings.Join(choices, ", "))
}

// quote shows a setting in an error. It cuts long ones, which may be key
// material pasted in the wrong place.
func quote(value string) string {
	if len(value) > 20 {
		return fmt.Sprintf("%.4q...", value)
	}
	return fmt.Sprintf("%q", value)
}
