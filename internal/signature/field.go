package signature

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"

	"github.com/dunglas/httpsfv"
)

// ErrStructuredSize is a fault of the whole request, unlike the other errors of [Message.AppendBase].
var ErrStructuredSize = fmt.Errorf(
	"the headers that are covered with sf or key may have %d bytes in all", MaxStructured)

// fieldLines returns a header's lines, also of those that net/http keeps outside the map.
func fieldLines(r *http.Request, name, host string) []string {
	switch name {
	case "content-digest":
		return r.Header[digestHeader]
	case "content-type":
		return r.Header["Content-Type"]
	case "host":
		return []string{host}
	case "transfer-encoding":
		return r.TransferEncoding
	}
	lines := r.Header.Values(name)
	if lines == nil && name == "content-length" && r.ContentLength > 0 {
		return []string{strconv.FormatInt(r.ContentLength, 10)}
	}
	return lines
}

// fieldValue returns the value of a header component (RFC 9421, 2.1).
func (m *Message) fieldValue(c *component, lines []string) ([]byte, error) {
	if len(lines) == 0 {
		return nil, errors.New("the request has no such header")
	}
	if c.form == strict || c.form == member {
		value, err := m.structuredValue(c, lines)
		return []byte(value), err
	}
	var value []byte
	for i, line := range lines {
		if len(value) > MaxBase {
			break // no base can hold it
		}
		if i > 0 {
			value = append(value, ", "...)
		}
		line = trimSpace(line)
		if c.form == wrapped {
			value = appendByteSequence(value, line[:min(len(line), MaxBase)]) // what is cut was too long for a base
		} else {
			value = appendAll(value, line)
		}
	}
	return value, nil
}

func appendByteSequence(dst []byte, text string) []byte {
	dst = append(dst, ':')
	dst = base64.StdEncoding.AppendEncode(dst, []byte(text))
	return append(dst, ':')
}

// structured is a header that is read as a structured field, in each way at most once.
//
// The field's type need not be known. An item serializes as a list of one, and text that
// is both a list and a dictionary differs only if it repeats a key, which the list keeps.
type structured struct {
	list       func() (httpsfv.List, error)
	dictionary func() (*httpsfv.Dictionary, error)
}

// structuredValue returns a structured field, or one member of it, in strict form.
func (m *Message) structuredValue(c *component, lines []string) (string, error) {
	field, err := m.structuredField(c, lines)
	if err != nil {
		return "", err
	}
	if c.form == strict {
		if list, err := field.list(); err == nil {
			return httpsfv.Marshal(list)
		}
	}
	dictionary, err := field.dictionary()
	if err != nil { // its text would describe a header that a proxy or a browser may have added
		return "", errors.New("that header is not the structured field that sf or key needs")
	}
	if c.form == strict {
		return httpsfv.Marshal(dictionary)
	}
	value, ok := dictionary.Get(c.selector)
	if !ok {
		return "", fmt.Errorf("that header has no member %s", quote(c.selector))
	}
	return httpsfv.Marshal(value)
}

func (m *Message) structuredField(c *component, lines []string) (*structured, error) {
	if field := m.structured[c.name]; field != nil {
		return field, nil
	}
	size := fieldSize(lines)
	if size > MaxField {
		return nil, fmt.Errorf("with sf or key that header may have %d bytes at most", MaxField)
	}
	m.structuredSize += size
	if m.structuredSize > MaxStructured {
		return nil, ErrStructuredSize
	}
	field := &structured{
		list:       sync.OnceValues(func() (httpsfv.List, error) { return httpsfv.UnmarshalList(lines) }),
		dictionary: sync.OnceValues(func() (*httpsfv.Dictionary, error) { return httpsfv.UnmarshalDictionary(lines) }),
	}
	if !c.followsOrigin() {
		put(&m.structured, c.name, field)
	}
	return field, nil
}
