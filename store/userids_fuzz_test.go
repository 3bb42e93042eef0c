package store

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
)

// FuzzOwnerIn checks that in a column of integers no other spelling of a number stands for that user.
func FuzzOwnerIn(f *testing.F) {
	for _, seed := range []string{"1", "01", "+1", "1abc", " 1", "1.0", "1e0", "-0", "18446744073709551615"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, userID string) {
		for _, dialect := range []string{mysql, sqlite} {
			s := &database{opened: &opened{shield: true, dialect: dialect}}
			value, ok := s.ownerIn("identities", userID)
			if !ok {
				continue
			}
			_, isText := value.(string)
			_, notANumber := strconv.ParseFloat(strings.Trim(userID, " \t\n\f\r"), 64)
			isDecimal := notANumber == nil && strings.Trim(userID, "0123456789+-.eE \t\n\f\r") == "" && !strings.ContainsAny(userID, "xX_")
			if fmt.Sprint(value) != userID || isText && (s.dialect == mysql || isDecimal) {
				t.Errorf("on %v, %q stands as %#v", s.dialect, userID, value)
			}
		}
	})
}
