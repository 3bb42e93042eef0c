package explain

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/jsontext"
)

// This file writes a JSON body as other serializers would have. It works on the text, because
// decoding it costs tens of times as much, and anyone who knows a key can ask for that work.

// jsonSpellings returns body without its spaces, as the usual serializers order
// and escape it. It returns nothing for a body that is not JSON.
func jsonSpellings(body string) (spellings []string) {
	var compact bytes.Buffer
	if json.Compact(&compact, []byte(body)) != nil {
		return nil
	}
	for _, text := range slices.Compact([]string{compact.String(), sortedJSON(compact.String())}) {
		plain := unescapeJSON(text)    // JavaScript
		ascii := jsontext.ASCII(plain) // Python
		var html bytes.Buffer          // Go
		json.HTMLEscape(&html, []byte(plain))
		slashes := strings.ReplaceAll(ascii, "/", `\/`) // PHP
		for _, spelling := range []string{text, plain, ascii, slashes, html.String()} {
			if !slices.Contains(spellings, spelling) {
				spellings = append(spellings, spelling)
			}
		}
	}
	return spellings
}

// maxSortedDepth is the deepest nesting that is sorted, since each level copies its text.
const maxSortedDepth = 16

// sortedJSON returns compact JSON with the members of each object in the order of their names.
func sortedJSON(compact string) string {
	text := []byte(compact)
	var open []int   // for each open array and object, the index in starts of its first member
	var starts []int // where each member starts
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			i = endOfString(compact, i) - 1
		case '{', '[':
			open = append(open, len(starts))
			if len(open) > maxSortedDepth {
				return compact
			}
			starts = append(starts, i+1)
		case ',':
			starts = append(starts, i+1)
		case '}', ']':
			first := open[len(open)-1]
			if text[i] == '}' {
				sortMembers(text, starts[first:], i)
			}
			open = open[:len(open)-1]
			starts = starts[:first]
		}
	}
	return string(text)
}

// sortMembers reorders, in place, the members of an object whose closing brace is at end.
func sortMembers(text []byte, starts []int, end int) {
	if len(starts) < 2 {
		return
	}
	rest := string(text[starts[0]:end])
	members := make([]string, len(starts))
	for i := len(starts) - 1; i > 0; i-- {
		at := starts[i] - starts[0]
		members[i] = rest[at:]
		rest = rest[:at-1]
	}
	members[0] = rest
	name := func(member string) string { return member[1 : endOfString(member, 0)-1] }
	slices.SortFunc(members, func(a, b string) int { return strings.Compare(name(a), name(b)) })
	copy(text[starts[0]:end], strings.Join(members, ","))
}

// endOfString returns the index after the JSON string that starts at start.
func endOfString(text string, start int) int {
	i := start + 1
	for ; text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return i + 1
}

// unescapeJSON removes from valid JSON the escapes that it does not need.
func unescapeJSON(text string) string {
	out := make([]byte, 0, len(text))
	for {
		plain, rest, found := strings.Cut(text, `\`)
		out = append(out, plain...)
		if !found {
			return string(out)
		}
		r, size := escapedRune(rest)
		needsEscape := r < ' ' || r == '"' || r == '\\' || r == utf8.RuneError
		if needsEscape {
			out = append(out, '\\')
			out = append(out, rest[:size]...)
		} else {
			out = utf8.AppendRune(out, r)
		}
		text = rest[size:]
	}
}

// escapedRune reads what follows a backslash. It gives utf8.RuneError for a short
// escape other than "/", and for half a pair.
func escapedRune(text string) (r rune, size int) {
	unit := func(digits string) rune {
		n, _ := strconv.ParseUint(digits[:4], 16, 16)
		return rune(n)
	}
	switch {
	case text[0] == '/':
		return '/', 1
	case text[0] != 'u':
		return utf8.RuneError, 1
	}
	r = unit(text[1:])
	if !utf16.IsSurrogate(r) {
		return r, 5
	}
	if strings.HasPrefix(text[5:], `\u`) {
		return utf16.DecodeRune(r, unit(text[7:])), 11
	}
	return utf8.RuneError, 5
}

// jsonLayout is the space that a serializer puts after a comma and a colon, and before a nested line.
type jsonLayout struct{ comma, colon, indent string }

var jsonLayouts = []jsonLayout{{}, {" ", " ", ""}, {"", " ", "\t"}, {"", " ", "  "}, {"", " ", "    "}}

// apply lays out compact JSON, or reports that the result is too long. json.Indent
// has no such limit, and makes hundreds of megabytes of a body that is deeply nested.
func (l jsonLayout) apply(compact string) (string, bool) {
	out := make([]byte, 0, 2*len(compact))
	depth := 0
	newLine := func() {
		if l.indent != "" {
			out = append(out, '\n')
			for range depth {
				out = append(out, l.indent...)
			}
		}
	}
	for i := 0; i < len(compact); i++ {
		if len(out) > 4*MaxBody {
			return "", false
		}
		switch c := compact[i]; {
		case c == '"':
			end := endOfString(compact, i)
			out = append(out, compact[i:end]...)
			i = end - 1
		case c == '{' && compact[i+1] == '}', c == '[' && compact[i+1] == ']':
			out = append(out, c, compact[i+1])
			i++
		case c == '{' || c == '[':
			out = append(out, c)
			depth++
			newLine()
		case c == '}' || c == ']':
			depth--
			newLine()
			out = append(out, c)
		case c == ',':
			out = append(out, c)
			out = append(out, l.comma...)
			newLine()
		case c == ':':
			out = append(out, c)
			out = append(out, l.colon...)
		default:
			out = append(out, c)
		}
	}
	return string(out), true
}
