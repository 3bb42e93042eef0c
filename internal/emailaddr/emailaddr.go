// Package emailaddr knows which spellings of an email address are one mailbox.
package emailaddr

import (
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/buckler-auth/buckler/internal/hostname"
)

// maxLength is the longest address that SMTP carries, in bytes.
const maxLength = 254

// The faults of an address. Their texts are fit to show to the user.
var (
	ErrForm   = errors.New("the email address must have the form name@example.com, in at most 254 bytes")
	ErrDomain = errors.New("the part after the @ is not a valid international domain name")
	ErrLocal  = errors.New("the part before the @ must have no capital outside A to Z, and no sign that stands for another character, " +
		"such as the Kelvin sign: mail could reach another mailbox")
)

// Parse returns the Lower form of local@domain. It takes no quoting, so nothing
// in the result has a meaning in a header.
func Parse(typed string) (string, error) {
	address := Lower(typed)
	local, domain := split(address)
	if !utf8.ValidString(typed) || len(address) > maxLength || !isDotAtom(local, "!#$%&'*+-/=?^_`{|}~") || !isDotAtom(domain, "-_") {
		return "", ErrForm
	}
	return address, nil
}

// ParseNew returns the form in which a sign-up's address is mailed and stored.
// Its local part differs from the typed one only in ASCII case and composition.
func ParseNew(typed string) (string, error) {
	address, err := Parse(typed)
	if err != nil {
		return "", err
	}
	local, _ := split(Trim(typed))
	if composed := norm.NFC.String(local); hasStandIn(local) || Normalize(composed) != LowerASCII(composed) {
		return "", ErrLocal
	}
	local, domain := split(norm.NFC.String(address))
	ascii, err := asciiDomain(domain)
	if err != nil {
		return "", err
	}
	// IDNA folds signs such as full-width letters. Stored unfolded, no other spelling would find the address.
	if domain != ascii {
		domain, err = hostname.ToUnicode(ascii)
		if err != nil {
			return "", ErrDomain
		}
	}
	for _, spelling := range []string{ascii, domain} {
		if _, err := Parse(local + "@" + spelling); err != nil {
			return "", err
		}
	}
	return local + "@" + domain, nil
}

// Lower trims an address and puts it in lower case, as the clients do. A local
// part with a stand-in keeps it, since the Kelvin sign would become a k.
func Lower(address string) string {
	if local, _ := split(address); hasStandIn(local) {
		return Tidy(address)
	}
	return Normalize(address)
}

// Tidy is Lower without its changes to a local part outside ASCII, which the
// mailbox's server may not follow.
func Tidy(address string) string {
	local, domain := split(Trim(address))
	return LowerASCII(local) + "@" + Normalize(domain)
}

// Mailbox returns a text that is equal for all spellings of one mailbox.
func Mailbox(address string) string {
	address = Lower(address)
	if hostname.IsASCII(address) {
		return address
	}
	local, domain := split(address)
	if !hasStandIn(local) {
		local = norm.NFC.String(local)
	}
	if ascii, err := asciiDomain(domain); err == nil {
		domain = ascii
	}
	return local + "@" + domain
}

// Spellings lists the Lower forms under which a mailbox may be stored, at most
// twelve: the given one first, then composed, decomposed and in punycode.
func Spellings(address string) []string {
	local, domain := split(address)
	locals, domains := []string{local}, []string{domain}
	if !hasStandIn(local) {
		locals = append(locals, norm.NFC.String(local), norm.NFD.String(local))
	}
	if ascii, err := asciiDomain(domain); err == nil {
		domains = append(domains, ascii)
		if readable, err := hostname.ToUnicode(ascii); err == nil {
			domains = append(domains, readable, norm.NFD.String(readable))
		}
	}
	all := []string{address}
	for _, local := range locals {
		for _, domain := range domains {
			if spelling := local + "@" + domain; !slices.Contains(all, spelling) {
				all = append(all, spelling)
			}
		}
	}
	return all
}

// ForSMTP returns an address with its domain in ASCII, and its local part as it is.
func ForSMTP(address string) (string, error) {
	local, domain := split(address)
	domain, err := asciiDomain(domain)
	return local + "@" + domain, err
}

func asciiDomain(domain string) (string, error) {
	ascii, err := hostname.ToASCII(domain)
	if err != nil {
		return "", ErrDomain
	}
	return ascii, nil
}

func split(address string) (local, domain string) {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return address, ""
	}
	return address[:at], address[at+1:]
}

// hasStandIn looks for a character that normalization swaps for a single other
// one, as it does the signs for Kelvin, Ohm and Ångström. That is no composition.
func hasStandIn(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool {
		if r <= unicode.MaxASCII {
			return false
		}
		normal := norm.NFC.String(string(r))
		return normal != string(r) && utf8.RuneCountInString(normal) == 1
	})
}

// LowerASCII lowers A to Z, and no other letter.
func LowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII {
			return r
		}
		return unicode.ToLower(r)
	}, text)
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
