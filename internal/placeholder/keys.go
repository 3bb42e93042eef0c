package placeholder

import (
	"slices"
	"strconv"
)

// Flaw says why a key's text is no secret at all, or returns "". A path may start
// at the working directory or at dir.
func Flaw(text, dir string) string {
	switch {
	case Is(text):
		return "is a placeholder that nothing filled in"
	case IsPath(text, ""), dir != "" && IsPath(text, dir):
		return "is the path of a file, not what the file holds"
	}
	return ""
}

// NextKeyName suggests a name for the key that replaces a flawed one.
func NextKeyName(taken []string) string {
	for n := 2; ; n++ {
		if name := "k" + strconv.Itoa(n); !slices.Contains(taken, name) {
			return name
		}
	}
}
