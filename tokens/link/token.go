package link

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/keyring"
)

// A token is v1.<key name>.<claims>.<MAC>. docs/links.md describes each part.
const (
	version     = "v1"
	idSize      = 16
	bindingSize = 16
)

// claims is what a token says. All but the expiry may be empty.
type claims struct {
	expires int64 // Unix milliseconds
	id      []byte
	epoch   string
	sealed  []byte
	binding []byte
}

// appendField writes a length first, so that no two lists of fields run together.
func appendField[T string | []byte](out []byte, field T) []byte {
	return append(binary.AppendUvarint(out, uint64(len(field))), field...)
}

func (c claims) encode() []byte {
	out := binary.BigEndian.AppendUint64(nil, uint64(c.expires))
	out = appendField(out, c.id)
	out = appendField(out, c.epoch)
	out = appendField(out, c.sealed)
	return appendField(out, c.binding)
}

func decodeClaims(data []byte) (c claims, ok bool) {
	if len(data) < 8 {
		return claims{}, false
	}
	expires, rest := binary.BigEndian.Uint64(data), data[8:]
	var fields [4][]byte
	for i := range fields {
		size, n := binary.Uvarint(rest)
		if n <= 0 || size > uint64(len(rest)-n) {
			return claims{}, false
		}
		fields[i] = rest[n:][:size]
		rest = rest[n:][size:]
	}
	return claims{int64(expires), fields[0], string(fields[1]), fields[2], fields[3]}, len(rest) == 0
}

// key is one keyring key, narrowed to one purpose.
type key struct {
	ring          *crypto.Keyring
	name, purpose string
	macKey        []byte
}

func deriveKey(ring *crypto.Keyring, name, purpose string) (key, error) {
	macKey, err := ring.Derive(name, "link/"+version+"/mac/"+purpose)
	return key{ring, name, purpose, macKey}, err
}

func (k key) sum(fields ...string) []byte {
	message := make([]byte, 0, 256)
	for _, field := range fields {
		message = appendField(message, field)
	}
	mac := hmac.New(sha256.New, k.macKey)
	mac.Write(message)
	return mac.Sum(nil)
}

// mac covers head as text, so a token has no second spelling.
func (k key) mac(to target, head string) string {
	return base64.RawURLEncoding.EncodeToString(k.sum("link", to.path, to.query, head))
}

// binding is a tag apart from the MAC, so that a link is known to be authentic
// before its bound values are looked up.
func (k key) binding(to target, c claims, bound []string) []byte {
	if len(bound) == 0 {
		return nil
	}
	c.binding = nil
	return k.sum(append([]string{"bound", to.path, to.query, string(c.encode())}, bound...)...)[:bindingSize]
}

func (k key) token(to target, c claims) string {
	head := version + "." + k.name + "." + base64.RawURLEncoding.EncodeToString(c.encode())
	return head + "." + k.mac(to, head)
}

// authenticate returns a token's claims, and decodes them only if its MAC is right.
func authenticate(
	ctx context.Context, ring *keyring.Live, purpose string, to target, token string,
) (key, claims, bool) {
	parts := strings.SplitN(token, ".", 4)
	if len(parts) != 4 || parts[0] != version {
		return key{}, claims{}, false
	}
	name, mac := parts[1], parts[3]
	head := strings.Join(parts[:3], ".")
	k, err := deriveKey(ring.Seek(ctx, name).Keyring, name, purpose)
	if err != nil || !hmac.Equal([]byte(mac), []byte(k.mac(to, head))) {
		return key{}, claims{}, false
	}
	data, err := base64.RawURLEncoding.DecodeString(parts[2])
	if err != nil {
		return key{}, claims{}, false
	}
	c, ok := decodeClaims(data)
	return k, c, ok
}

func (k key) aead() (cipher.AEAD, error) {
	sealKey, err := k.ring.Derive(k.name, "link/"+version+"/seal/"+k.purpose)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(sealKey)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

func (k key) seal(data []byte) ([]byte, error) {
	if len(data) == 0 {
		return nil, nil
	}
	aead, err := k.aead()
	if err != nil {
		return nil, err
	}
	return aead.Seal(nil, nil, data, nil), nil
}

func (k key) open(sealed []byte) ([]byte, error) {
	if len(sealed) == 0 {
		return nil, nil
	}
	aead, err := k.aead()
	if err != nil {
		return nil, err
	}
	return aead.Open(nil, nil, sealed, nil)
}
