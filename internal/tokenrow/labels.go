package tokenrow

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxLabelBytes = 1024

// CheckLabels returns why a token cannot have these labels.
func CheckLabels(labels map[string]string) error {
	isText := func(s string) bool { return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl) }
	size := 0
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		if name == "" || !isText(name) || name != strings.TrimSpace(name) || strings.Contains(name, "=") {
			return fmt.Errorf(`the label name %.40q must be UTF-8 and not empty, with no "=", no control character and no space around it`, name)
		}
		if !isText(labels[name]) {
			return fmt.Errorf("the value of the label %.40q must be UTF-8, with no control character", name)
		}
		size += len(name) + len(labels[name])
	}
	if size > maxLabelBytes {
		return fmt.Errorf("a token's labels have at most %d bytes of names and values, not %d", maxLabelBytes, size)
	}
	return nil
}
