package signature

import (
	"encoding/hex"
	"fmt"
	"net/url"
	"strings"
	"unicode/utf8"
)

// parameter is what a query says under one name.
type parameter struct {
	value string // as it was sent
	count int
}

// parameterValue returns the value of "@query-param" (RFC 9421, 2.2.8).
func (m *Message) parameterValue(name string) ([]byte, error) {
	if m.target.resource == "" {
		return nil, errNoPath
	}
	if len(m.target.query) > MaxBase {
		return nil, fmt.Errorf("the query is longer than %d bytes", MaxBase)
	}
	if m.parameters == nil {
		m.parameters = parseQuery(m.target.query)
	}
	found := m.parameters[name]
	if found.count != 1 {
		return nil, fmt.Errorf("the query has the parameter %s %d times, not once", quote(name), found.count)
	}
	value := appendReencoded(nil, found.value)
	// The URL standard reads all bad UTF-8 as U+FFFD, so that unequal values would sign alike.
	if decoded, err := url.PathUnescape(string(value)); err != nil || !utf8.ValidString(decoded) {
		return nil, fmt.Errorf("the query parameter %s is not UTF-8", quote(name))
	}
	return value, nil
}

func parseQuery(query string) map[string]parameter {
	parameters := make(map[string]parameter, strings.Count(query, "&")+1)
	var encoded []byte
	for pair := range strings.SplitSeq(query, "&") {
		if pair == "" {
			continue
		}
		name, value, _ := strings.Cut(pair, "=")
		encoded = appendReencoded(encoded[:0], name)
		if string(encoded) != name {
			name = string(encoded)
		}
		parameters[name] = parameter{value: value, count: parameters[name].count + 1}
	}
	return parameters
}

// appendReencoded decodes form text and encodes it as RFC 9421, 2.2.8 does. net/url
// differs: it refuses a stray "%", and encodes " ", "*" and "~" in other ways.
func appendReencoded(dst []byte, text string) []byte {
	const digits = "0123456789ABCDEF"
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '+' {
			c = ' '
		} else if c == '%' && i+2 < len(text) {
			var decoded [1]byte
			if _, err := hex.Decode(decoded[:], []byte(text[i+1:i+3])); err == nil {
				c = decoded[0]
				i += 2
			}
		}
		if isLower(c) || isUpper(c) || isDigit(c) || c == '*' || c == '-' || c == '.' || c == '_' {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', digits[c>>4], digits[c&15])
		}
	}
	return dst
}
