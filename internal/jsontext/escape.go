// Package jsontext rewrites JSON that is already serialized.
package jsontext

import (
	"unicode/utf16"
	"unicode/utf8"
)

// Escape writes as \uXXXX each character of text that keep refuses. The JSON keeps its meaning
// if keep accepts printable ASCII and whatever space stands between the values.
func Escape(text string, keep func(rune) bool) string {
	const digits = "0123456789abcdef"
	out := make([]byte, 0, len(text))
	for _, r := range text {
		if keep(r) {
			out = utf8.AppendRune(out, r)
			continue
		}
		var units [2]uint16
		for _, u := range utf16.AppendRune(units[:0], r) {
			out = append(out, '\\', 'u', digits[u>>12], digits[u>>8&15], digits[u>>4&15], digits[u&15])
		}
	}
	return string(out)
}

// ASCII escapes each character beyond ASCII.
func ASCII(text string) string {
	return Escape(text, func(r rune) bool { return r < utf8.RuneSelf })
}
