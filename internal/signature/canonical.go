package signature

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
)

// This file is a shortcut past httpsfv for what nearly every client sends: one signature
// in canonical form, whose text is then its own serialization. It refuses nothing: all
// other input goes to httpsfv. FuzzParse and FuzzDigest hold it to httpsfv's results.

// parseCanonical reads label=("name" ...);param=value... and label=:base64:, where no
// component has parameters and no string has escapes.
func parseCanonical(input, value string) ([]Signature, bool) {
	// One allocation holds the signature and its bytes.
	room := new(struct {
		signatures [1]Signature
		mac        [keySignatureSize]byte
	})
	return room.signatures[:], room.signatures[0].readCanonical(input, value, room.mac[:])
}

func (s *Signature) readCanonical(input, value string, mac []byte) bool {
	label, params, _ := strings.Cut(input, "=")
	if len(input) > MaxField || len(value) > MaxField || !isKey(label) {
		return false
	}
	s.params = params
	s.MAC = mac
	if len(value)-len(label) <= keySignatureSize {
		s.MAC = mac[:sha256.Size]
	}
	if !decodeCanonical(s.MAC, label, value) {
		return false
	}
	list, rest, closed := strings.Cut(params, ")")
	list, opened := strings.CutPrefix(list, "(")
	if !opened || !closed {
		return false
	}
	s.components = usualComponents[list]
	if s.components == nil {
		s.components = parseCanonicalComponents(list)
	}
	return s.components != nil && s.readCanonicalParams(rest)
}

// usualComponents has the lists that buckler's clients send and Accept-Signature asks for, already parsed.
// Requests share them, so nothing may change a signature's components.
var usualComponents = func() map[string][]component {
	lists := make(map[string][]component)
	for _, query := range []string{"", ` "@query"`} {
		for _, body := range []string{"", ` "content-digest"`, ` "content-digest" "content-type"`} {
			list := `"@method" "@authority" "@path"` + query + body
			lists[list] = parseCanonicalComponents(list)
		}
	}
	return lists
}()

// parseCanonicalComponents returns nil for a list that is not canonical, or has a flaw.
func parseCanonicalComponents(list string) []component {
	count := strings.Count(list, " ") + 1
	if count > MaxComponents {
		return nil
	}
	components := make([]component, 0, count)
	for id := range strings.SplitSeq(list, " ") {
		name, ok := unquoteCanonical(id)
		if !ok {
			return nil
		}
		components = append(components, component{id: id, name: name})
	}
	if checkComponents(components) != nil {
		return nil
	}
	return components
}

func (s *Signature) readCanonicalParams(text string) bool {
	text, more := strings.CutPrefix(text, ";")
	if !more {
		return false
	}
	seen := make([]string, 0, 8)
	for more {
		var param string
		param, text, more = strings.Cut(text, ";")
		name, value, _ := strings.Cut(param, "=")
		if !isKey(name) || len(seen) == cap(seen) || slices.Contains(seen, name) {
			return false
		}
		seen = append(seen, name)
		ok := false
		if str, isString := unquoteCanonical(value); isString {
			ok = s.setParam(name, str)
		} else if number, isNumber := atoiCanonical(value); isNumber {
			ok = s.setParam(name, number)
		}
		if !ok {
			return false
		}
	}
	return true
}

// isKey reports whether text is a key of RFC 8941.
func isKey(text string) bool {
	for i := range len(text) {
		c := text[i]
		if isLower(c) || c == '*' {
			continue
		}
		mayFollow := isDigit(c) || c == '_' || c == '-' || c == '.'
		if i == 0 || !mayFollow {
			return false
		}
	}
	return text != ""
}

// unquoteCanonical reads a string that has no escapes.
func unquoteCanonical(text string) (string, bool) {
	if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
		return "", false
	}
	text = text[1 : len(text)-1]
	for i := range len(text) {
		if c := text[i]; !isVisibleOrSpace(c) || c == '"' || c == '\\' {
			return "", false
		}
	}
	return text, true
}

// atoiCanonical reads a positive integer that has no leading zero.
func atoiCanonical(text string) (int64, bool) {
	if text == "" || len(text) > 15 || text[0] == '0' {
		return 0, false
	}
	var n int64
	for i := range len(text) {
		if !isDigit(text[i]) {
			return 0, false
		}
		n = 10*n + int64(text[i]-'0')
	}
	return n, true
}

// decodeCanonical reads a field that is exactly key=:base64: of len(dst) bytes, 64 at most.
func decodeCanonical(dst []byte, key, field string) bool {
	text, hasKey := strings.CutPrefix(field, key)
	text, opened := strings.CutPrefix(text, "=:")
	text, closed := strings.CutSuffix(text, ":")
	if !hasKey || !opened || !closed || len(text) != base64.StdEncoding.EncodedLen(len(dst)) {
		return false
	}
	var decoded [66]byte // what 88 characters hold if the padding is missing
	n, err := base64.StdEncoding.Decode(decoded[:], []byte(text))
	copy(dst, decoded[:])
	return err == nil && n == len(dst)
}
