package php

import (
	"strings"
	"testing"
)

// FuzzIsCodeIgniters checks that the names of a .env decide whose it is, and never a value or a comment.
func FuzzIsCodeIgniters(f *testing.F) {
	f.Add("database.default.hostname = a")
	f.Add("\r CI_ENVIRONMENT=production")
	if IsCodeIgniters("") {
		f.Skip("the environment has CodeIgniter's variables")
	}
	f.Fuzz(func(t *testing.T, text string) {
		line := strings.ReplaceAll(text, "\n", "")
		if own := "# " + line + "\nBUCKLER_REDIS_URL=" + line; IsCodeIgniters(own) {
			t.Errorf("%q is taken for Shield's", own)
		}
		if shield := text + "\ndatabase.default.hostname = " + text; !IsCodeIgniters(shield) {
			t.Errorf("%q is not taken for Shield's", shield)
		}
	})
}
