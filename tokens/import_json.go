package tokens

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

var errNotObject = errors.New("it is not one whole JSON object, with nothing after it")

// readObject reads a line of JSON Lines.
func readObject(line int, text string) record {
	row := record{line: line}
	row.problem = row.decode(text)
	return row
}

// decode walks the fields, since a struct or a map would hide one that is given twice.
func (r *record) decode(text string) error {
	if !utf8.ValidString(text) {
		return errNotUTF8
	}
	if !json.Valid([]byte(text)) {
		return errNotObject
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber() // As a float, a long id would lose its last digits.
	start, err := decoder.Token()
	if err != nil || start != json.Delim('{') {
		return errNotObject
	}
	var given []string
	for decoder.More() {
		name, err := decoder.Token()
		var value any
		if err != nil || decoder.Decode(&value) != nil {
			return errNotObject
		}
		column, err := columnOf(fmt.Sprint(name), given)
		if err != nil {
			return err
		}
		given = append(given, column)
		if err := r.setValue(column, value); err != nil {
			return err
		}
	}
	return nil
}

func (r *record) setValue(column string, value any) error {
	switch value := value.(type) {
	case nil:
		r.set(column, "")
		return nil
	case string:
		r.set(column, value)
		return nil
	case json.Number:
		if column != columnScopes && !strings.ContainsAny(value.String(), ".eE") {
			r.set(column, value.String())
			return nil
		}
	case []any:
		if column == columnScopes {
			return r.setScopes(value)
		}
	}
	return fmt.Errorf("the value of %s must be text in quotes", column)
}

func (r *record) setScopes(values []any) error {
	r.scopes = make([]string, len(values))
	for i, value := range values {
		scope, isText := value.(string)
		if !isText {
			return errors.New("each scope must be text in quotes")
		}
		r.scopes[i] = scope
	}
	return nil
}
