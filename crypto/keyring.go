// Package crypto holds the keyring that keeps token secrets encrypted.
//
// A [Keyring] seals with its current key and opens with any of its keys, since
// each sealed value names the key that made it. The OpenSSL and Sodium drivers
// match CodeIgniter Shield's byte for byte. What one release seals, every later
// release opens.
package crypto

import (
	"cmp"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/buckler-auth/buckler/internal/placeholder"
)

const prefix = "$b6$"

// Keyring seals and opens secrets. It is safe for concurrent use, and printing
// it shows no key.
type Keyring struct {
	current   string
	maxSealed int
	names     []string
	keys      map[string]*entry
}

// entry holds key material inside closures, where reflection cannot print it.
type entry struct {
	driver string
	cipher cipherFuncs
	derive func(info string) ([]byte, error)
	flaw   string // why the key may only open, or ""
}

// NewKeyring checks cfg and prepares its keys. A key whose text is a template's
// placeholder or the path of a file only opens: it cannot be current, and
// nothing is derived from it.
func NewKeyring(cfg Config) (*Keyring, error) {
	if len(cfg.Keys) == 0 {
		return nil, errors.New("keyring: no keys: run `buckler init`, or set keyring.keys or BUCKLER_KEYRING_KEYS")
	}
	if cfg.MaxSealed < 0 {
		return nil, errors.New("keyring: max_sealed is negative: set it to the width of the secret2 column")
	}
	driver, err := pickDriver(cmp.Or(cfg.DefaultDriver, OpenSSL))
	if err != nil {
		return nil, fmt.Errorf("keyring: default_driver: %w", err)
	}
	digest, err := pickDigest(cmp.Or(cfg.DefaultDigest, "SHA512"))
	if err != nil {
		return nil, fmt.Errorf("keyring: default_digest: %w", err)
	}
	k := &Keyring{current: cmp.Or(cfg.Current, "k1"), maxSealed: cmp.Or(cfg.MaxSealed, 255), keys: map[string]*entry{}}
	seen := map[Key]string{}
	for _, key := range cfg.Keys {
		key.Driver = cmp.Or(key.Driver, driver)
		key.Digest = cmp.Or(key.Digest, digest)
		if err := k.add(key, cfg.Dir, seen); err != nil {
			return nil, fmt.Errorf("keyring: %w", err)
		}
	}
	if k.keys[k.current] == nil {
		return nil, fmt.Errorf("keyring: the current key %s is not among the keys: add it, or make one of %s current",
			quote(k.current), strings.Join(k.names, ", "))
	}
	if err := k.checkCurrent(); err != nil {
		return nil, err
	}
	return k, nil
}

// checkCurrent refuses to seal under a key that others can guess.
func (k *Keyring) checkCurrent() error {
	flaw := k.keys[k.current].flaw
	if flaw == "" {
		return nil
	}
	return fmt.Errorf("keyring: the current key %q %s, so anyone could guess it. "+
		"If nothing is stored under it yet, give the real key as key, key_file or key_env. "+
		"Otherwise keep its entry as it is, add a key from `buckler keyring generate %s`, make that one current, "+
		"and run `buckler reencrypt`",
		k.current, flaw, placeholder.NextKeyName(k.names))
}

func (k *Keyring) add(key Key, dir string, seen map[Key]string) error {
	name := key.Name
	if err := checkName(name); err != nil {
		return err
	}
	if k.keys[name] != nil {
		return fmt.Errorf("duplicate key name %q: give each key a name of its own", name)
	}
	if strings.TrimSpace(string(key.Key)) == "" {
		return fmt.Errorf("key %q is empty: make one with `buckler keyring generate %s`", name, name)
	}
	var driverErr, digestErr error
	key.Driver, driverErr = pickDriver(key.Driver)
	key.Digest, digestErr = pickDigest(key.Digest)
	if err := cmp.Or(driverErr, digestErr); err != nil {
		return fmt.Errorf("key %q: %w", name, err)
	}
	key.Name = ""
	if twin, ok := seen[key]; ok {
		return fmt.Errorf("key %q is a duplicate of %q: make a new one with `buckler keyring generate %s`",
			name, twin, name)
	}
	seen[key] = name

	material := []byte(key.Key)
	derive := func(info string) ([]byte, error) { return hkdf.Key(sha256.New, material, nil, info, 32) }
	var funcs cipherFuncs
	var err error
	switch key.Driver {
	case OpenSSL:
		funcs, err = newOpenSSL(material, key.Digest)
	case Sodium:
		funcs, err = newSodium(material)
	default:
		funcs, err = newGCM(derive)
	}
	flaw := placeholder.Flaw(string(key.Key), dir)
	switch {
	case err != nil && flaw != "": // its driver cannot take it, so it has sealed nothing
		return fmt.Errorf("key %q %s: give the real key as key, key_file or key_env", name, flaw)
	case err != nil:
		return fmt.Errorf("key %q: %w", name, err)
	}
	k.names = append(k.names, name)
	k.keys[name] = &entry{driver: key.Driver, cipher: funcs, derive: derive, flaw: flaw}
	return nil
}

// Current returns the name of the key that seals.
func (k *Keyring) Current() string { return k.current }

// Driver returns the driver of the named key, or "" if there is no such key.
func (k *Keyring) Driver(name string) string {
	if e := k.keys[name]; e != nil {
		return e.driver
	}
	return ""
}

// Seal encrypts plain under the current key. An AES-GCM value opens only with
// the same bound strings; Shield's drivers have no place for them.
func (k *Keyring) Seal(plain []byte, bound ...string) (string, error) {
	raw := k.keys[k.current].cipher.seal(plain, associated(bound))
	sealed := prefix + k.current + "$" + base64.StdEncoding.EncodeToString(raw)
	if len(sealed) > k.maxSealed {
		return "", fmt.Errorf("the sealed secret takes %d characters and its column holds %d: "+
			"use a shorter key name, digest or tokens.secret_bytes, or widen the column and raise keyring.max_sealed",
			len(sealed), k.maxSealed)
	}
	return sealed, nil
}

// Open decrypts a value made by [Keyring.Seal] or by Shield. A value stored in
// clear is an error.
func (k *Keyring) Open(sealed string, bound ...string) ([]byte, error) {
	name, ok := KeyName(sealed)
	if !ok {
		return nil, errors.New("the secret is not encrypted: run `buckler encrypt`")
	}
	e := k.keys[name]
	if e == nil {
		return nil, fmt.Errorf("the secret is sealed under key %s, which is not in the keyring: "+
			"put that key back, or restart a server that started before it was added and lacks "+
			"keyring.reload", quote(name))
	}
	text := sealed[min(len(sealed), len(prefix)+len(name)+1):]
	raw, err := base64.StdEncoding.Strict().DecodeString(text)
	if err == nil && base64.StdEncoding.EncodedLen(len(raw)) == len(text) {
		if plain, ok := e.cipher.open(raw, associated(bound)); ok {
			return plain, nil
		}
	}
	return nil, fmt.Errorf("the secret does not open under key %q: restore that key's text, driver and digest; "+
		"if those are right, the row was altered and must be replaced", name)
}

// Derive returns a 32-byte key for purpose, made from the named key. It is
// unrelated to the keys of other purposes and to the one that seals.
func (k *Keyring) Derive(name, purpose string) ([]byte, error) {
	e := k.keys[name]
	if e == nil {
		return nil, fmt.Errorf("key %s is not in the keyring", quote(name))
	}
	if e.flaw != "" {
		return nil, fmt.Errorf("key %q %s, so it only opens stored secrets", name, e.flaw)
	}
	return e.derive("buckler/derive/v1/" + purpose)
}

// KeyName returns the name of the key that sealed a value. It reports false
// for a value stored in clear.
func KeyName(sealed string) (name string, ok bool) {
	rest, ok := strings.CutPrefix(sealed, prefix)
	if !ok {
		return "", false
	}
	name, _, _ = strings.Cut(rest, "$")
	return name, true
}

// associated joins strings with their lengths, so that no two lists run together.
func associated(bound []string) []byte {
	out := make([]byte, 0, 128)
	for _, s := range bound {
		out = append(binary.BigEndian.AppendUint64(out, uint64(len(s))), s...)
	}
	return out
}
