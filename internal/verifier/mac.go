package verifier

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"hash"
	"strings"
	"sync"
)

// MAC is an HMAC-SHA256 under a token's secret.
type MAC struct {
	hash  hash.Hash
	entry *Entry // nil if it is not to be used again
	sum   [sha256.Size]byte
}

// usedMACs holds keyed states, by a token's id, until the garbage collector takes them. A busy
// token finds its own there. A state in every entry would double the cache's memory.
var usedMACs [64]sync.Pool

func (e *Entry) macs() *sync.Pool { return &usedMACs[uint64(e.Token.ID)%uint64(len(usedMACs))] }

// MAC returns a MAC with nothing written to it.
func (e *Entry) MAC() *MAC {
	m, ok := e.macs().Get().(*MAC)
	if !ok {
		m = new(MAC)
	}
	if m.entry == e {
		m.hash.Reset()
	} else {
		m.hash = hmac.New(sha256.New, e.secret())
		m.entry = e
	}
	return m
}

// DecodedMAC is MAC under the bytes that the secret spells in base64, which is a signer's common mistake.
// It reports false for a secret that is not base64.
func (e *Entry) DecodedMAC() (*MAC, bool) {
	text := strings.TrimRight(string(e.secret()), "=")
	for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		if key, err := encoding.DecodeString(text); err == nil && len(key) > 0 {
			return &MAC{hash: hmac.New(sha256.New, key)}, true
		}
	}
	return nil, false
}

// Write never fails.
func (m *MAC) Write(p []byte) (int, error) { return m.hash.Write(p) }

// Finish reports, in constant time, whether claimed is the MAC of what was written.
// The MAC must not be used afterwards.
func (m *MAC) Finish(claimed []byte) bool {
	right := hmac.Equal(m.hash.Sum(m.sum[:0]), claimed)
	if m.entry != nil {
		m.entry.macs().Put(m)
	}
	return right
}
