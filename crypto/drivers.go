package crypto

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"hash"

	"golang.org/x/crypto/nacl/secretbox"
)

const (
	sodiumKeySize   = 32
	sodiumNonceSize = 24
	sodiumBlock     = 16
)

// cipherFuncs is a driver under one key.
type cipherFuncs struct {
	seal func(plain, associated []byte) []byte
	open func(sealed, associated []byte) ([]byte, bool)
}

func pickDriver(name string) (string, error) { return pick("driver", name, OpenSSL, Sodium, AESGCM) }

func pickDigest(name string) (string, error) {
	return pick("digest", name, "SHA224", "SHA256", "SHA384", "SHA512")
}

// newOpenSSL seals as HMAC(IV‖ciphertext) ‖ IV ‖ ciphertext.
func newOpenSSL(material []byte, digest string) (cipherFuncs, error) {
	newHash := map[string]func() hash.Hash{
		"SHA224": sha256.New224, "SHA256": sha256.New, "SHA384": sha512.New384, "SHA512": sha512.New,
	}[digest]
	size := newHash().Size()
	key, err := hkdf.Key(newHash, material, nil, "", size)
	if err != nil {
		return cipherFuncs{}, err
	}
	var aesKey [32]byte // PHP cuts a longer key, and pads SHA224's with zeros
	copy(aesKey[:], key)
	block, err := aes.NewCipher(aesKey[:])
	if err != nil {
		return cipherFuncs{}, err
	}
	tag := func(data []byte) []byte {
		mac := hmac.New(newHash, key)
		mac.Write(data)
		return mac.Sum(nil)
	}
	return cipherFuncs{
		seal: func(plain, _ []byte) []byte {
			data := make([]byte, aes.BlockSize+len(plain))
			_, _ = rand.Read(data[:aes.BlockSize]) // never fails
			cipher.NewCTR(block, data[:aes.BlockSize]).XORKeyStream(data[aes.BlockSize:], plain)
			return append(tag(data), data...)
		},
		open: func(sealed, _ []byte) ([]byte, bool) {
			if len(sealed) < size+aes.BlockSize || !hmac.Equal(sealed[:size], tag(sealed[size:])) {
				return nil, false
			}
			iv, text := sealed[size:size+aes.BlockSize], sealed[size+aes.BlockSize:]
			plain := make([]byte, len(text))
			cipher.NewCTR(block, iv).XORKeyStream(plain, text)
			return plain, true
		},
	}, nil
}

// newSodium seals as nonce ‖ secretbox of the text, padded with 0x80 and zeros.
func newSodium(material []byte) (cipherFuncs, error) {
	if len(material) != sodiumKeySize {
		return cipherFuncs{}, fmt.Errorf("a Sodium key is exactly %d bytes and this one is %d: "+
			"its text is used as it stands, without decoding hex2bin: or base64: prefixes",
			sodiumKeySize, len(material))
	}
	key := (*[sodiumKeySize]byte)(material)
	return cipherFuncs{
		seal: func(plain, _ []byte) []byte {
			padded := make([]byte, (len(plain)/sodiumBlock+1)*sodiumBlock)
			padded[copy(padded, plain)] = 0x80
			var nonce [sodiumNonceSize]byte
			_, _ = rand.Read(nonce[:]) // never fails
			return secretbox.Seal(nonce[:], padded, &nonce, key)
		},
		open: func(sealed, _ []byte) ([]byte, bool) {
			if len(sealed) < sodiumNonceSize {
				return nil, false
			}
			padded, ok := secretbox.Open(nil, sealed[sodiumNonceSize:], (*[sodiumNonceSize]byte)(sealed), key)
			if !ok {
				return nil, false
			}
			return bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{0x80})
		},
	}, nil
}

// newGCM seals as nonce ‖ ciphertext ‖ tag.
func newGCM(derive func(info string) ([]byte, error)) (cipherFuncs, error) {
	key, err := derive("buckler/aes-gcm/v1")
	if err != nil {
		return cipherFuncs{}, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return cipherFuncs{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return cipherFuncs{}, err
	}
	return cipherFuncs{
		seal: func(plain, associated []byte) []byte { return aead.Seal(nil, nil, plain, associated) },
		open: func(sealed, associated []byte) ([]byte, bool) {
			plain, err := aead.Open(nil, nil, sealed, associated)
			return plain, err == nil
		},
	}, nil
}
