package linkbody

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"net/url"
	"unicode"
)

// Scanner reads a whole body. Its error holds a [MismatchError], or else says that the body is malformed.
type Scanner func(io.Reader, Signed) error

var scanners = map[string]Scanner{
	"application/x-www-form-urlencoded": scanForm,
	"application/json":                  scanJSON,
	"application/xml":                   scanXML,
	"text/xml":                          scanXML,
}

func scanForm(body io.Reader, s Signed) error {
	text, err := io.ReadAll(body)
	if err != nil {
		return err
	}
	form, err := url.ParseQuery(string(text)) // net/http too keeps the pairs around a bad one
	if bytes.ContainsFunc(text, unicode.IsControl) {
		err = errors.New("not a form")
	}
	return errors.Join(s.checkAll(form), err)
}

// scanJSON goes by tokens, since a name may stand twice.
func scanJSON(body io.Reader, s Signed) error {
	decoder := json.NewDecoder(body)
	open, err := decoder.Token()
	if err != nil || open != json.Delim('{') {
		return err
	}
	for decoder.More() {
		key, err := decoder.Token()
		if err != nil {
			return err
		}
		var raw json.RawMessage
		if err := decoder.Decode(&raw); err != nil {
			return err
		}
		name, _ := key.(string)
		if !s.has(name) {
			continue
		}
		if err := s.check(name, jsonTexts(raw)...); err != nil {
			return err
		}
	}
	return nil
}

// jsonTexts spells a value, or each of a list, as a query would.
func jsonTexts(raw json.RawMessage) (texts []string) {
	items := []json.RawMessage{raw}
	if raw[0] == '[' {
		items = nil
		_ = json.Unmarshal(raw, &items) // the decoder has read it
	}
	for _, item := range items {
		text := string(item)
		if item[0] == '"' {
			_ = json.Unmarshal(item, &text)
		}
		texts = append(texts, text)
	}
	return texts
}

// scanXML looks at the root's attributes and children.
func scanXML(body io.Reader, s Signed) error {
	decoder := xml.NewDecoder(body)
	inRoot := false
	for {
		token, err := decoder.Token()
		if _, end := token.(xml.EndElement); end || err != nil {
			return err
		}
		start, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		switch {
		case !inRoot:
			inRoot = true
			for _, attribute := range start.Attr {
				err = errors.Join(err, s.check(attribute.Name.Local, attribute.Value))
			}
		case s.has(start.Name.Local):
			var text string
			err = decoder.DecodeElement(&text, &start)
			err = errors.Join(err, s.check(start.Name.Local, text))
		default:
			err = decoder.Skip()
		}
		if err != nil {
			return err
		}
	}
}
