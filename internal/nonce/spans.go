package nonce

import (
	"cmp"
	"slices"
)

const (
	// minGap is the shortest gap, in seconds, that keeps two spans apart.
	minGap = 60
	// maxSpans bounds a list of spans. Past it, the earliest two become one.
	maxSpans = 1024
)

// span is the seconds from first to last, both included.
type span struct{ first, last int64 }

// spans is a set of seconds, in order. It may come to hold seconds that were never added, but loses none.
type spans []span

// from returns the index of the first span that ends in or after second.
func (s spans) from(second int64) int {
	if len(s) == 0 || s[len(s)-1].last < second {
		return len(s)
	}
	i, _ := slices.BinarySearchFunc(s, second, func(s span, second int64) int {
		return cmp.Compare(s.last, second)
	})
	return i
}

func (s spans) has(second int64) bool {
	i := s.from(second)
	return i < len(s) && s[i].first <= second
}

func (s spans) with(next span) spans {
	i := s.from(next.first - minGap)
	j := i
	for ; j < len(s) && s[j].first <= next.last+minGap; j++ {
		next = span{min(next.first, s[j].first), max(next.last, s[j].last)}
	}
	s = slices.Replace(s, i, j, next)
	if len(s) > maxSpans {
		s[1].first = s[0].first
		s = slices.Delete(s, 0, 1)
	}
	return s
}
