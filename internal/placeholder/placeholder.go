// Package placeholder recognises text that stands for a value and is not the value:
// a template's variable that nothing filled in, or the path of a file.
package placeholder

import (
	"regexp"
	"strings"
)

// Each pattern asks for more than a first character, which a random key may have too.
const (
	upperName = `[A-Z]{1,20}[0-9]{0,3}(_+[A-Z]{0,20}[0-9]{0,4})*`
	lowerName = `[a-z]{1,20}[0-9]{0,3}(_+[a-z]{0,20}[0-9]{0,4})*`
	camelName = `[A-Z]?[a-z]{2,12}([A-Z][a-z]{2,12}){0,3}`
	name      = `(` + upperName + `|` + lowerName + `|` + camelName + `)`
	words     = `[\pL_.][\pL0-9_ .,:/'-]*`
)

var (
	template = regexp.MustCompile(`^(?s:` + strings.Join([]string{
		`\$?\$\{.*\}`, `\$\(.*\)`, `\$(env:)?` + name, "`" + words + "`", // shells, Compose, Kubernetes
		`\{\{.*\}\}`, `\{%.*%\}`, `<%.*%>`, `\(\(.*\)\)`, `#\{.*\}#?`, `%env\(.*\)%`, `%\(` + name + `\)s`,
		`%` + name + `%`, `@` + name + `@`, `__` + name + `__`, `\{` + name + `\}`, `<` + words + `>`,
	}, "|") + `)$`)
	embedded = regexp.MustCompile(`\$\{[A-Z][A-Z0-9_]{2,}(:?[-?][^}]*)?\}|\{\{ [^{}]+ \}\}`)

	// What people and secret stores write where a secret belongs.
	blank = regexp.MustCompile(`^(?i:(change|replace)[-_ ]?(me|this|it)([-_ ][a-z_ -]*)?!?` +
		`|(your|paste|insert)[-_ ][a-z_ -]*(key|secret|here)|placeholder|\[redacted\]|\.\.\.|…)$` +
		`|^env:` + name + `$|^(op://|vault:|ref\+[a-z]+://|arn:aws:|ENC\[AES)`)
	encoding = regexp.MustCompile(`^(hex2bin|base64):`)
)

// Unfilled reports whether text is, or holds, a variable of a shell or a template.
func Unfilled(text string) bool {
	text = bare(text)
	return template.MatchString(text) || embedded.MatchString(text)
}

// Is reports whether a key's text is unfilled, or is a word or a
// reference that marks where a secret belongs.
func Is(text string) bool {
	text = encoding.ReplaceAllString(bare(text), "")
	return Unfilled(text) || blank.MatchString(text)
}

func bare(text string) string { return strings.Trim(text, " \t\r\n\"'") }
