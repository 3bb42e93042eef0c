package tokenrow

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/big"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/model"
)

// NewSecret returns a token's secret. Under the same rules each has the same length.
//
// With a prefix it is one word, which a scanner can find and check: the prefix, "_", the random
// bytes in base 62, and the CRC-32 of all that in hexadecimal.
func NewSecret(r model.TokenRules) string {
	random := make([]byte, r.SecretBytes)
	_, _ = rand.Read(random) // never fails
	if r.SecretPrefix == "" {
		return base64.StdEncoding.EncodeToString(random)
	}
	digits := new(big.Int).SetBytes(random).Text(62)
	width := int(math.Ceil(float64(8*len(random)) / math.Log2(62)))
	secret := r.SecretPrefix + "_" + strings.Repeat("0", width-len(digits)) + digits
	return fmt.Sprintf("%s%08x", secret, crc32.ChecksumIEEE([]byte(secret)))
}

// CheckSecret returns why what the row's secret opened to is of no use. A token's secret is text.
// Shield's MAC does not cover the name of the cipher, so under another one a secret opens, to noise.
func CheckSecret(row model.Identity, secret []byte) error {
	isNoise := func(r rune) bool { return unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r) }
	switch {
	case len(secret) == 0:
		return errors.New("its secret is empty: revoke it and issue another")
	case row.IsToken() && (!utf8.Valid(secret) || bytes.ContainsFunc(secret, isNoise)):
		return errors.New("its secret is not text, so PHP may have sealed it with another cipher than AES-256-CTR: " +
			"check encryption.cipher and app/Config/Encryption.php before you revoke it")
	}
	return nil
}
