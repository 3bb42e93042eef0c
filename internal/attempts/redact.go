package attempts

import (
	"strings"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
)

const (
	// kept is how much is logged of what may be a credential: enough to tell attempts apart.
	kept = 8
	// minSecret is the length of a secret at the least tokens.secret_bytes. Hashes are longer.
	minSecret = 24
	// maxBytes holds model.MaxText characters of any size.
	maxBytes = 4 * model.MaxText
)

// Redact returns what may be logged of a header, or a keyid, that was not proven worthless.
// Of another scheme only its name is kept. Otherwise, whatever follows a colon and
// every word that could be a secret are cut to their start.
func Redact(header string) string {
	header = strings.TrimSpace(clip(header))
	scheme, rest := header, ""
	if i := strings.IndexAny(header, " \t"); i >= 0 {
		scheme, rest = header[:i], header[i:]
	}
	for _, other := range []string{"Bearer", "Basic"} {
		if len(scheme) >= len(other) && strings.EqualFold(scheme[:len(other)], other) {
			return scheme[:len(other)]
		}
	}
	isName := rest != "" && !mayBeSecret(scheme) && !strings.Contains(scheme, ":")
	isOurs := strings.HasPrefix(strings.ToUpper(scheme), "HMAC")
	if isName && !isOurs {
		return scheme
	}
	before, after, colon := strings.Cut(header, ":")
	var out strings.Builder
	for word := range strings.SplitAfterSeq(before, " ") {
		if text := strings.TrimSuffix(word, " "); mayBeSecret(text) {
			word = text[:kept] + word[len(text):]
		}
		out.WriteString(word)
	}
	if colon {
		out.WriteString(":" + after[:min(len(after), kept)])
	}
	return out.String()
}

func mayBeSecret(word string) bool {
	return len(word) >= minSecret && !signature.IsIssuedKey(strings.ToLower(word))
}

// clip bounds the memory of a queued text. The store makes the exact cut.
func clip(text string) string {
	if len(text) <= maxBytes {
		return text
	}
	return strings.Clone(text[:maxBytes])
}
