// Package hostname converts international host names, by the rules that net/http dials with.
package hostname

import (
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// ToASCII returns a name in punycode. One in ASCII already is returned as it is, and not judged.
func ToASCII(name string) (string, error) {
	if IsASCII(name) {
		return name, nil
	}
	return Lookup(name)
}

// Lookup returns a name as DNS is asked for it, in lower case, or an error if it is no valid name.
func Lookup(name string) (string, error) {
	if !utf8.ValidString(name) {
		return "", errors.New("the name is not UTF-8")
	}
	return idna.Lookup.ToASCII(name)
}

// ToUnicode returns the readable form of a name in punycode.
func ToUnicode(name string) (string, error) { return idna.Lookup.ToUnicode(name) }

// IsASCII reports whether text has only ASCII characters.
func IsASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}
