package storage

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

var errScopes = errors.New("its scopes are not a PHP array of strings: revoke it and issue another")

// Grants reports whether scopes include scope. Only the exact scope "*" is a wildcard.
func Grants(scopes []string, scope string) bool {
	return slices.Contains(scopes, scope) || slices.Contains(scopes, "*")
}

// CheckScope returns an error for text that cannot be a scope. A space around
// one is always a mistake, and would quietly grant nothing.
func CheckScope(scope string) error {
	if scope == "" || len(scope) > MaxText || !ValidText(scope) || scope != strings.TrimSpace(scope) {
		return fmt.Errorf("the scope %.40q must be 1 to %d bytes of UTF-8, with no NUL and no space around it", scope, MaxText)
	}
	return nil
}

// EncodeScopes returns what PHP's serialize makes of a list of strings.
func EncodeScopes(scopes []string) string {
	out := fmt.Appendf(nil, "a:%d:{", len(scopes))
	for i, scope := range scopes {
		out = fmt.Appendf(out, `i:%d;s:%d:"%s";`, i, len(scope), scope)
	}
	return string(append(out, '}'))
}

// DecodeScopes reads a serialized PHP array of strings. An empty column and
// PHP's null grant nothing. The list is never nil, and is empty with an error.
func DecodeScopes(text string) ([]string, error) {
	scopes := []string{}
	if text == "" || text == "N;" {
		return scopes, nil
	}
	r := phpReader{rest: text}
	count := r.number("a:", ":{")
	// A key that occurs twice keeps its place and takes the later value, as in PHP.
	places := map[string]int{}
	for i := 0; i < count && !r.failed; i++ {
		key, scope := r.key(), r.text()
		if place, seen := places[key]; seen {
			scopes[place] = scope
			continue
		}
		places[key] = len(scopes)
		scopes = append(scopes, scope)
	}
	if r.failed || count < 0 || r.rest != "}" {
		return []string{}, errScopes
	}
	return scopes, nil
}

// phpReader consumes serialized values. Once it has failed, its results mean nothing.
type phpReader struct {
	rest   string
	failed bool
}

func (r *phpReader) number(before, after string) int {
	rest, opened := strings.CutPrefix(r.rest, before)
	digits, rest, closed := strings.Cut(rest, after)
	n, err := strconv.Atoi(digits)
	r.rest, r.failed = rest, r.failed || !opened || !closed || err != nil
	return n
}

func (r *phpReader) key() string {
	if strings.HasPrefix(r.rest, "i:") {
		return strconv.Itoa(r.number("i:", ";"))
	}
	return r.text()
}

func (r *phpReader) text() string {
	n := r.number("s:", `:"`)
	if n < 0 || n > len(r.rest) || !strings.HasPrefix(r.rest[n:], `";`) {
		r.failed = true
		return ""
	}
	text := r.rest[:n]
	r.rest = r.rest[n+len(`";`):]
	return text
}
