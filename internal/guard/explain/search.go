package explain

import (
	"crypto/hmac"
	"crypto/sha256"
	"io"
	"iter"

	"github.com/buckler-auth/buckler/internal/verifier"
)

const (
	// hintBudget is how many bytes of text the search for one refusal's hint may try.
	hintBudget = 1 << 20

	hintDecodedSecret = "the secret was decoded from base64 before signing; " +
		"the HMAC key is the secret's text as it stands"
)

// Key tells whether the refused signature is right for another text.
type Key struct {
	fits        func(text string) bool
	fitsDecoded func(text string) bool // under the decoded secret; may be nil
}

// Secret is the Key of an HMAC. For an unknown key, whose entry is nil, it does as much
// work, so that the time does not tell it from a known one.
func Secret(entry *verifier.Entry, claimed []byte) Key {
	if entry == nil {
		decoy := hmac.New(sha256.New, make([]byte, sha256.Size))
		never := func(text string) bool {
			decoy.Reset()
			_, _ = io.WriteString(decoy, text)
			decoy.Sum(nil)
			return false
		}
		return Key{fits: never, fitsDecoded: never}
	}
	signs := func(mac *verifier.MAC, text string) bool {
		_, _ = io.WriteString(mac, text)
		return mac.Finish(claimed)
	}
	return Key{
		fits: func(text string) bool { return signs(entry.MAC(), text) },
		fitsDecoded: func(text string) bool {
			mac, ok := entry.DecodedMAC()
			return ok && signs(mac, text)
		},
	}
}

// PublicKey is the Key of a private key's signature, which verify checks against a base.
func PublicKey(verify func(base []byte) bool) Key {
	return Key{fits: func(text string) bool { return verify([]byte(text)) }}
}

// mistakes yields what a sender may have signed in place of the right text, each with the hint that names it.
type mistakes = iter.Seq2[string, string]

// search looks for the mistake that makes a signature right.
type search struct {
	key    Key
	budget int // bytes that may still be tried
}

// find returns the hint of the first mistake that fits, or "".
func (s *search) find(right string, all mistakes) string {
	s.budget -= len(right)
	if s.key.fitsDecoded != nil && s.key.fitsDecoded(right) {
		return hintDecodedSecret
	}
	for text, hint := range all {
		if text == right {
			continue
		}
		s.budget -= len(text)
		if s.budget < 0 {
			break
		}
		if s.key.fits(text) {
			return hint
		}
	}
	return ""
}
