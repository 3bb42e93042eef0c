// Package php knows PHP's side of a Shield application: the arrays that it serializes into its tables,
// and the settings in its .env, its app/Config and its database, which it compares with buckler's.
package php

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// maxDepth bounds how far serialized arrays nest.
const maxDepth = 16

var scalar = regexp.MustCompile(`^(N|b:[01]|i:[+-]?\d+|d:(-?INF|NAN|[-+\d.eE]+));`)

// Member is an element of a PHP array. Only a string's value is kept.
type Member struct {
	Key, Text string
	IsText    bool
}

// EncodeList returns what PHP's serialize makes of a list of strings.
func EncodeList(list []string) string {
	out := fmt.Appendf(nil, "a:%d:{", len(list))
	for i, text := range list {
		out = fmt.Appendf(out, `i:%d;s:%d:"%s";`, i, len(text), text)
	}
	return string(append(out, '}'))
}

// DecodeArray reads what PHP's serialize makes of an array that holds no object.
func DecodeArray(text string) (members []Member, ok bool) {
	r := reader{rest: text}
	members = r.array(1)
	if r.failed || r.rest != "" {
		return nil, false
	}
	return members, true
}

// reader consumes serialized values. Once it has failed, its results mean nothing.
type reader struct {
	rest   string
	failed bool
}

func (r *reader) number(before, after string) int {
	rest, opened := strings.CutPrefix(r.rest, before)
	digits, rest, closed := strings.Cut(rest, after)
	n, err := strconv.Atoi(digits)
	r.rest = rest
	r.failed = r.failed || !opened || !closed || err != nil
	return n
}

func (r *reader) key() string {
	if strings.HasPrefix(r.rest, "i:") {
		return strconv.Itoa(r.number("i:", ";"))
	}
	return r.text()
}

func (r *reader) text() string {
	n := r.number("s:", `:"`)
	if n < 0 || n > len(r.rest) || !strings.HasPrefix(r.rest[n:], `";`) {
		r.failed = true
		return ""
	}
	text := r.rest[:n]
	r.rest = r.rest[n+len(`";`):]
	return text
}

func (r *reader) array(depth int) (members []Member) {
	count := r.number("a:", ":{")
	r.failed = r.failed || count < 0 || depth > maxDepth
	// A key that occurs twice keeps its place and takes the later value, as in PHP.
	places := map[string]int{}
	for i := 0; i < count && !r.failed; i++ {
		member := Member{Key: r.key()}
		switch {
		case strings.HasPrefix(r.rest, "s:"):
			member.Text, member.IsText = r.text(), true
		case strings.HasPrefix(r.rest, "a:"):
			r.array(depth + 1)
		default:
			n := len(scalar.FindString(r.rest))
			r.rest = r.rest[n:]
			r.failed = r.failed || n == 0
		}
		if place, seen := places[member.Key]; seen {
			members[place] = member
			continue
		}
		places[member.Key] = len(members)
		members = append(members, member)
	}
	rest, closed := strings.CutPrefix(r.rest, "}")
	r.rest = rest
	r.failed = r.failed || !closed
	return members
}
