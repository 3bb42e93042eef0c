package client

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"github.com/buckler-auth/buckler/internal/signature"
)

var (
	// shownLine matches the lines of a base whose values a server shows. Of any other it shows the name alone.
	shownLine = regexp.MustCompile(`^"(@|content-digest"|content-type")`)
	// keyID is left out: a server cuts a key that could be a secret, and an error must not hold one.
	keyID = regexp.MustCompile(`;keyid="(?:[^"\\\n]|\\.)*"`)
)

type baseKey struct{}

// withBase returns r with the base of signed, its copy, for [signedBase]. A response's
// request is the one place that [http.Client] hands on as the transport set it.
func withBase(r, signed *http.Request) *http.Request {
	base, err := signature.SignedText(signed)
	if err != nil {
		return r
	}
	return r.WithContext(context.WithValue(r.Context(), baseKey{}, func() string { return base }))
}

// signedBase returns what the transport signed for a refused request, or "".
func signedBase(response *http.Response) string {
	if response.Request != nil {
		if base, ok := response.Request.Context().Value(baseKey{}).(func() string); ok {
			return base()
		}
	}
	return ""
}

func compareBases(signed, built string) string {
	if signed == "" || built == "" {
		return ""
	}
	signed, built = keyID.ReplaceAllString(signed, `;keyid="..."`), keyID.ReplaceAllString(built, `;keyid="..."`)
	for number := 1; signed != "" || built != ""; number++ {
		var ours, theirs string
		ours, signed, _ = strings.Cut(signed, "\n")
		theirs, built, _ = strings.Cut(built, "\n")
		if shown(ours) != shown(theirs) {
			return fmt.Sprintf("line %d of the signature base differs: the client signed %s, and the server built %s",
				number, quoteLine(ours), quoteLine(theirs))
		}
	}
	return "the server shows the signature base that the client signed: " +
		"check the key and the secret, and that no proxy changes a signed header"
}

func shown(line string) string {
	if !shownLine.MatchString(line) {
		line, _, _ = strings.Cut(line, ":")
	}
	return line
}

// quoteLine keeps a server's text from steering a terminal. A true base is ASCII.
func quoteLine(line string) string {
	var text strings.Builder
	for _, char := range line {
		if char < ' ' || char > '~' {
			fmt.Fprintf(&text, `\u%04x`, char)
		} else {
			text.WriteRune(char)
		}
	}
	return "`" + text.String() + "`"
}
