package config

import (
	"fmt"
	"regexp"
	"strings"
)

const (
	typo       = 2  // edits that still count as a slip of the hand
	maxCompare = 64 // bytes of a name that are compared
)

var nameLike = regexp.MustCompile(`^[\pL_$][\pL_. -]{0,30}[0-9]{0,2}$`)

// unknownName reports a member that is none of names. A missing space or a comma
// can turn part of a secret into a name, so only what looks like one is quoted.
func unknownName(prefix string, m member, names []string) error {
	name := strings.ToLower(m.name)
	best, edits := nearestSetting(prefix, name, names)
	if nameLike.MatchString(name) && (m.value != nil || edits <= typo) {
		return fmt.Errorf("unknown setting %q: did you mean %q?", prefix+m.name, best)
	}
	where := ""
	if prefix != "" {
		where = " under " + strings.TrimSuffix(prefix, ".")
	}
	return fmt.Errorf("unknown setting%s, not shown as it may be part of a secret: "+
		"did you mean %q? Check for a missing space after a colon, or missing quotes", where, best)
}

// nearestSetting prefers the group's own members, and then a setting or group
// that was put in the wrong place.
func nearestSetting(prefix, name string, names []string) (best string, edits int) {
	cost := -1
	for _, full := range names {
		parts := strings.Split(full, ".")
		for i, part := range parts {
			candidate := strings.Join(parts[:i+1], ".")
			d := min(distance(name, part), distance(prefix+name, candidate))
			c := 2 * d
			switch {
			case candidate == prefix+part:
			case d <= 1:
				c++
			default:
				c += 4 * maxCompare
			}
			if cost < 0 || c < cost {
				best, edits = candidate, d
				cost = c
			}
		}
	}
	return best, edits
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b string) int {
	a, b = a[:min(len(a), maxCompare)], b[:min(len(b), maxCompare)]
	var d [maxCompare + 1][maxCompare + 1]int
	for i := range d {
		d[i][0], d[0][i] = i, i
	}
	for i := 1; i <= len(a); i++ {
		for j := 1; j <= len(b); j++ {
			replace := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			d[i][j] = min(replace, d[i-1][j]+1, d[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}
