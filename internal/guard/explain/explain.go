// Package explain tells a client's developer why a signature is wrong. It shows the
// signature base that the server built, and looks for the mistake that makes the signature right.
//
// Nothing here lets a request pass. The work for one refusal is bounded, and is the same
// for an unknown key as for a known one.
package explain

import (
	"io"
	"strings"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/signature"
)

const (
	// MaxBody is the largest body for which mistakes are tried.
	MaxBody = 64 << 10

	// maxBase is the longest base for which mistakes are tried. Few proxies pass on so long a URL.
	maxBase = 16 << 10

	// notShown stands in a shown base for a header that a proxy or a browser may have added.
	notShown = "(not shown)"
)

// Signature explains a wrong RFC 9421 signature. It shows the base for the URL at which a mistake
// makes the signature right, or else for the first of origins. The hint is empty if no mistake does.
func Signature(s *signature.Signature, m *signature.Message, origins proxy.Public, key Key) (shown, hint string) {
	search := search{key: key, budget: hintBudget}
	rewritten := 0 // bytes; a mistake that changes nothing is not hashed, but takes time too
	for i, origin := range origins {
		built, err := m.AppendBase(nil, s, origin)
		if err != nil {
			break
		}
		base := string(built)
		if i == 0 && len(base) > maxBase {
			return show(s, base), ""
		}
		hint = search.find(base, baseMistakes(s, base))
		if i == 0 || hint != "" {
			shown = show(s, base)
		}
		rewritten += len(base) * len(componentMistakes)
		if hint != "" || search.budget <= 0 || rewritten >= hintBudget {
			break
		}
	}
	return shown, hint
}

// show keeps to what the sender must have written itself, less a secret that it gave as the keyid.
func show(s *signature.Signature, base string) string {
	base = s.EditBase(base, func(name, value string) string {
		if strings.HasPrefix(name, "@") || name == "content-digest" || name == "content-type" {
			return value
		}
		return notShown
	})
	redacted := attempts.Redact(s.KeyID)
	if redacted == s.KeyID {
		return base
	}
	return strings.ReplaceAll(base, `;keyid="`+s.KeyID+`"`, `;keyid="`+redacted+`..."`)
}

// ShieldHash returns the hint for a hash of Shield's scheme that key did not make for body, or "".
func ShieldHash(body string, key Key) string {
	search := search{key: key, budget: hintBudget}
	return search.find(body, withoutBases(bodyMistakes(body)))
}

// withoutBases leaves out the texts whose hash anyone may have, from a captured RFC 9421 signature.
func withoutBases(all mistakes) mistakes {
	return func(yield func(text, hint string) bool) {
		for text, hint := range all {
			var detector signature.BaseDetector
			_, _ = io.WriteString(&detector, text)
			if detector.IsBase() {
				continue
			}
			if !yield(text, hint) {
				return
			}
		}
	}
}

// Digest returns the hint for a body that does not match digest, or "". It resets digest.
func Digest(body string, digest *signature.Digest) string {
	matches := func(text string) bool {
		digest.Reset()
		_, _ = io.WriteString(digest, text)
		return digest.Matches()
	}
	search := search{key: Key{fits: matches}, budget: hintBudget}
	return search.find(body, bodyMistakes(body))
}
