package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

func parseJSON(text string) (any, error) {
	if err := json.Unmarshal([]byte(text), new(json.RawMessage)); err != nil {
		// Its message quotes the input.
		offset := len(text)
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = max(int(syntax.Offset)-1, 0)
		}
		column := offset - strings.LastIndexByte(text[:offset], '\n')
		return nil, fmt.Errorf("not valid JSON at line %d, column %d (check the quotes and commas; "+
			"JSON has no comments)", lineAt(text, offset), column)
	}
	dec := json.NewDecoder(strings.NewReader(text))
	dec.UseNumber()
	return jsonValue(dec, 0)
}

// jsonValue reads tokens, because decoding into a map hides duplicate names.
func jsonValue(dec *json.Decoder, depth int) (any, error) {
	if depth > maxDepth {
		return nil, errTooDeep
	}
	token, err := dec.Token()
	if err != nil || token == nil {
		return nil, err
	}
	open, ok := token.(json.Delim)
	if !ok {
		text := fmt.Sprint(token)
		if strings.ContainsRune(text, utf8.RuneError) { // the decoder's mark for what it could not read
			return nil, errors.New("not valid JSON: a string is not Unicode text")
		}
		return text, nil
	}
	var items []any
	for dec.More() {
		item, err := jsonValue(dec, depth+1)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	if _, err := dec.Token(); err != nil {
		return nil, err
	}
	if open == '[' {
		return items, nil
	}
	return objectOf(items), nil
}
