package signature

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
)

var errBaseSize = fmt.Errorf("the signature base is longer than %d bytes", MaxBase)

// Message is a request whose signature bases are built: one that a server received, or that a client will send.
//
// It parses the query and each structured header once, however many components, signatures and
// origins need them. So the work grows with the request's size, and not with the product of its parts.
type Message struct {
	request *http.Request
	target  target

	// These stay nil for a request that has only the usual components.
	parameters map[string]parameter   // by their names as a base has them
	structured map[string]*structured // by the header's name
	values     map[string][]byte      // by the component's id

	structuredSize int // bytes of the headers in structured
}

// NewMessage returns the message of r, which must not change while the message is in use.
func NewMessage(r *http.Request) Message {
	return Message{request: r, target: newTarget(r)}
}

// AppendBase appends the signature base of s (RFC 9421, 2.5) to dst, or returns dst as it was with an error.
// Unless origin is nil, its scheme and host stand in for the request's, and its path goes before the request's.
func (m *Message) AppendBase(dst []byte, s *Signature, origin *url.URL) ([]byte, error) {
	if s.flaw != nil {
		return dst, s.flaw
	}
	target := m.target.at(origin)
	// The guess holds a usual base in one allocation.
	base := slices.Grow(dst, min(2*len(s.params)+len(target.sent)+64, MaxBase))
	lastLine := len("\n"+paramsLine) + len(s.params)
	for i := range s.components {
		c := &s.components[i]
		base = append(base, c.id...)
		base = append(base, ": "...)
		start := len(base)
		var err error
		base, err = m.appendValue(base, c, &target)
		switch {
		case err != nil:
			return dst, fmt.Errorf("the signature covers %s, but %w", quote(c.name), err)
		case len(base)-len(dst)+lastLine > MaxBase:
			return dst, errBaseSize
		case !isPrintable(base[start:]):
			return dst, fmt.Errorf("the value of %s is not printable ASCII; "+
				"percent-encode a URL, and cover such a header with the bs parameter", quote(c.name))
		}
		base = append(base, '\n')
	}
	base = append(base, paramsLine...)
	return append(base, s.params...), nil
}

// AppendBase is [Message.AppendBase] for a caller that needs only one base of r.
func (s *Signature) AppendBase(dst []byte, r *http.Request, origin *url.URL) ([]byte, error) {
	m := NewMessage(r)
	return m.AppendBase(dst, s, origin)
}

// appendValue appends the value of one component. It keeps those that take work and are the same at every origin.
func (m *Message) appendValue(dst []byte, c *component, t *target) ([]byte, error) {
	if c.derived() && c.form == plain {
		return t.appendDerived(dst, c.name, m.request.Method)
	}
	if value, known := m.values[c.id]; known {
		return append(dst, value...), nil
	}
	var lines []string
	if !c.derived() {
		lines = fieldLines(m.request, c.name, t.host)
	}
	if c.form == plain && len(lines) == 1 {
		return appendAll(dst, trimSpace(lines[0])), nil
	}
	var value []byte
	var err error
	if c.form == queryParam {
		value, err = m.parameterValue(c.selector)
	} else {
		value, err = m.fieldValue(c, lines)
	}
	if err != nil {
		return nil, err
	}
	if !c.followsOrigin() {
		put(&m.values, c.id, value)
	}
	return append(dst, value...), nil
}

// put sets an entry of a map that may be nil.
func put[V any](m *map[string]V, key string, value V) {
	if *m == nil {
		*m = make(map[string]V)
	}
	(*m)[key] = value
}

// isPrintable also keeps a value from forging a line of the base.
func isPrintable(value []byte) bool {
	for _, c := range value {
		if !isVisibleOrSpace(c) && c != '\t' {
			return false
		}
	}
	return true
}
