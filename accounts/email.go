package accounts

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/password"
	"github.com/buckler-auth/buckler/internal/storage"
)

// maxEmail is the longest address that SMTP carries, in bytes.
const maxEmail = 254

// parseEmail returns an address in the form under which it is compared and stored.
// It takes local@domain with no quoting, so nothing in it has a meaning in a header.
func parseEmail(typed string) (string, error) {
	email := password.NormalizeEmail(typed)
	local, domain, _ := strings.Cut(email, "@")
	if !utf8.ValidString(typed) || len(email) > maxEmail || !isDotAtom(local, "!#$%&'*+-/=?^_`{|}~") || !isDotAtom(domain, "-_") {
		return "", &Error{Code: "invalid_email", Message: "The email address must have the form name@example.com, in at most 254 bytes."}
	}
	return email, nil
}

func isDotAtom(text, symbols string) bool {
	foreign := func(r rune) bool {
		return !unicode.In(r, unicode.L, unicode.M, unicode.N) && !strings.ContainsRune(symbols, r)
	}
	for atom := range strings.SplitSeq(text, ".") {
		if atom == "" || strings.ContainsFunc(atom, foreign) {
			return false
		}
	}
	return true
}

func emailOf(account *storage.Account) string { return password.NormalizeEmail(account.Credential.Key) }

// checkSame refuses an address that the caller named, if it is not the account's.
// A credential derived from a mistyped address could never sign in.
func checkSame(named, email string) error {
	if named != "" && password.NormalizeEmail(named) != email {
		return &Error{Code: "email_mismatch", Message: "The email address is not the one that this link or token belongs to."}
	}
	return nil
}
