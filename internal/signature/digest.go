package signature

import (
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"io"
	"net/http"
)

const (
	sha256Name = "sha-256"
	sha512Name = "sha-512"
)

// Digest checks a body against its Content-Digest header (RFC 9530).
type Digest struct {
	hash256, hash512 hash.Hash // nil where the header makes no claim
	want256          [sha256.Size]byte
	want512          [sha512.Size]byte
	sum              [sha512.Size]byte // room for Matches
}

// NewDigest reads Content-Digest from h. It needs sha-256 or sha-512, checks both if
// both are there, and ignores other algorithms.
func NewDigest(h http.Header) (*Digest, error) {
	lines := h[digestHeader]
	if len(lines) == 1 {
		d := new(Digest)
		if decodeCanonical(d.want256[:], sha256Name, lines[0]) {
			d.hash256 = sha256.New()
			return d, nil
		}
		if decodeCanonical(d.want512[:], sha512Name, lines[0]) {
			d.hash512 = sha512.New()
			return d, nil
		}
	}
	return newStructuredDigest(lines)
}

func newStructuredDigest(lines []string) (*Digest, error) {
	claims, err := parseDictionary(digestHeader, lines, sha256Name+"=:BASE64:")
	if err != nil {
		return nil, err
	}
	d := new(Digest)
	for _, name := range claims.Names() {
		var want []byte
		switch name {
		case sha256Name:
			d.hash256 = sha256.New()
			want = d.want256[:]
		case sha512Name:
			d.hash512 = sha512.New()
			want = d.want512[:]
		default:
			continue
		}
		claim, _ := bytesMember(claims, name)
		if len(claim) != len(want) {
			return nil, fmt.Errorf("in Content-Digest, %s must be :BASE64: of %d raw bytes", name, len(want))
		}
		copy(want, claim)
	}
	if d.hash256 == nil && d.hash512 == nil {
		return nil, errors.New("the Content-Digest header has neither sha-256 nor sha-512")
	}
	return d, nil
}

// Write takes the next bytes of the body, and never fails.
func (d *Digest) Write(p []byte) (int, error) {
	if d.hash256 != nil {
		d.hash256.Write(p)
	}
	if d.hash512 != nil {
		d.hash512.Write(p)
	}
	return len(p), nil
}

// Reset forgets the bytes that were written.
func (d *Digest) Reset() {
	if d.hash256 != nil {
		d.hash256.Reset()
	}
	if d.hash512 != nil {
		d.hash512.Reset()
	}
}

// Matches reports whether the bytes written so far have every digest that was claimed.
func (d *Digest) Matches() bool {
	if d.hash256 == nil && d.hash512 == nil {
		return false
	}
	return d.matches(d.hash256, d.want256[:]) && d.matches(d.hash512, d.want512[:])
}

func (d *Digest) matches(h hash.Hash, want []byte) bool {
	return h == nil || subtle.ConstantTimeCompare(h.Sum(d.sum[:0]), want) == 1
}

// ContentDigest returns the Content-Digest value of body.
func ContentDigest(body io.Reader) (string, error) {
	h := sha256.New()
	if _, err := io.Copy(h, body); err != nil {
		return "", fmt.Errorf("reading the body: %w", err)
	}
	return sha256Name + "=:" + base64.StdEncoding.EncodeToString(h.Sum(nil)) + ":", nil
}
