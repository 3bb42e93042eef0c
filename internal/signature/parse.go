package signature

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/dunglas/httpsfv"
)

const (
	inputHeader     = "Signature-Input"
	signatureHeader = "Signature"
	digestHeader    = "Content-Digest"
)

// Parse returns the signatures in h, at least one, in the order of Signature-Input.
// It fails only for what spoils them all: a flaw in one shows in its [Signature.Check].
func Parse(h http.Header) ([]Signature, error) {
	inputs, values := h[inputHeader], h[signatureHeader]
	if len(inputs) == 1 && len(values) == 1 {
		if signatures, ok := parseCanonical(inputs[0], values[0]); ok {
			return signatures, nil
		}
	}
	return parseStructured(inputs, values)
}

func parseStructured(inputLines, valueLines []string) ([]Signature, error) {
	inputs, err := parseDictionary(inputHeader, inputLines, `sig1=("@method" ...);created=...`)
	if err != nil {
		return nil, err
	}
	values, err := parseDictionary(signatureHeader, valueLines, "sig1=:BASE64:")
	if err != nil {
		return nil, err
	}
	labels := inputs.Names()
	if max(len(labels), len(values.Names())) > MaxSignatures {
		return nil, fmt.Errorf("the request has more than %d signatures", MaxSignatures)
	}
	signatures := make([]Signature, len(labels))
	for i, label := range labels {
		input, _ := inputs.Get(label)
		signatures[i].flaw = signatures[i].read(label, input, values)
	}
	return signatures, nil
}

// read fills s from its members of the two headers, and returns its flaw.
func (s *Signature) read(label string, input httpsfv.Member, values *httpsfv.Dictionary) error {
	if err := s.readInput(input); err != nil {
		return err
	}
	mac, ok := bytesMember(values, label)
	if !ok {
		return fmt.Errorf("the Signature header has no value of the form :BASE64: for the label %s", quote(label))
	}
	s.MAC = mac
	return nil
}

// parseDictionary parses a header that must have a member; example shows its form.
func parseDictionary(name string, lines []string, example string) (*httpsfv.Dictionary, error) {
	if fieldSize(lines) > MaxField {
		return nil, fmt.Errorf("the %s header is longer than %d bytes", name, MaxField)
	}
	dictionary, err := httpsfv.UnmarshalDictionary(lines)
	if err != nil {
		return nil, fmt.Errorf("the %s header does not parse (%w); the form is %s", name, err, example)
	}
	if len(dictionary.Names()) == 0 {
		return nil, fmt.Errorf("the %s header is missing; the form is %s", name, example)
	}
	return dictionary, nil
}

// fieldSize is the length of the lines once they are joined.
func fieldSize(lines []string) int {
	size := 0
	for _, line := range lines {
		size += len(line)
	}
	return size + len(", ")*max(len(lines)-1, 0)
}

func bytesMember(dictionary *httpsfv.Dictionary, key string) ([]byte, bool) {
	value, _ := dictionary.Get(key)
	item, _ := value.(httpsfv.Item)
	data, ok := item.Value.([]byte)
	return data, ok
}

func (s *Signature) readInput(input httpsfv.Member) error {
	list, ok := input.(httpsfv.InnerList)
	if !ok {
		return errors.New(`the Signature-Input value must be a list in parentheses, such as sig1=("@method" ...)`)
	}
	// Parameters come first, so that the attempt log has the keyid of a flawed signature.
	var mistyped error
	for _, name := range list.Params.Names() {
		value, _ := list.Params.Get(name)
		if !s.setParam(name, value) {
			mistyped = fmt.Errorf("the parameter %s has the wrong type: "+
				"created and expires are integers, and keyid, nonce, alg and tag are quoted strings", name)
		}
	}
	if mistyped != nil {
		return mistyped
	}
	if len(list.Items) > MaxComponents {
		return fmt.Errorf("the signature has more than %d components", MaxComponents)
	}
	s.components = make([]component, len(list.Items))
	for i, item := range list.Items {
		c, err := newComponent(item)
		if err != nil {
			return err
		}
		s.components[i] = c
	}
	params, err := httpsfv.Marshal(list)
	if err != nil {
		return fmt.Errorf("the Signature-Input value: %w", err)
	}
	s.params = params
	return checkComponents(s.components)
}

// setParam reports false for a known parameter of the wrong type. Unknown ones are
// signed like the rest, and otherwise ignored.
func (s *Signature) setParam(name string, value any) bool {
	ok := true
	switch name {
	case "keyid":
		s.KeyID, ok = value.(string)
	case "nonce":
		s.Nonce, ok = value.(string)
	case "tag":
		_, ok = value.(string)
	case "alg":
		s.Alg, ok = value.(string)
		s.otherAlg = ok && s.Alg != HMAC && s.Alg != ECDSA && s.Alg != Ed25519
	case "created":
		s.Created, ok = value.(int64)
		s.hasCreated = ok
	case "expires":
		s.Expires, ok = value.(int64)
		s.Expires = max(s.Expires, 1)
	}
	return ok
}
