package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// A document is a tree of object, []any, string, converted and nil. Numbers,
// dates and booleans are strings that hold the text as written, so that nothing
// reinterprets a key.
type (
	// object keeps its members' order, letter case and duplicates.
	object []member
	member struct {
		name  string
		value any
	}
	// converted is a number, date or boolean whose spelling the parser lost.
	converted string
)

const maxDepth = 16

var (
	errTooDeep = errors.New("nested too deeply to be settings")
	errTwice   = errors.New("is set twice: remove one")
)

func parseDocument(format, text string) (any, error) {
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return nil, fmt.Errorf("line %d is not UTF-8: save the file as UTF-8", i+1)
		}
	}
	switch format {
	case formatYAML:
		return parseYAML(text)
	case formatTOML:
		return parseTOML(text)
	}
	return parseJSON(text)
}

// objectOf pairs up alternating names and values.
func objectOf(items []any) object {
	var members object
	for i := 0; i+1 < len(items); i += 2 {
		name, _ := items[i].(string) // anything else ends up as an unknown name
		members = append(members, member{name, items[i+1]})
	}
	return members
}

func textOf(value any) (string, error) {
	switch v := value.(type) {
	case nil:
		return "", nil
	case string:
		return v, nil
	case converted:
		return "", errors.New("is text, but was read as a number, date or boolean: put it in quotes")
	}
	return "", errors.New("must be one value, not a list or a group of settings")
}

// flatten fills values by the settings' full names, and refuses any other name.
func flatten(root any, values map[string]any) error {
	top, ok := root.(object)
	if !ok && root != nil {
		return errors.New("must hold groups of settings, such as database and keyring")
	}
	return flattenGroup("", top, settingNames(), values)
}

func flattenGroup(prefix string, group object, names []string, values map[string]any) error {
	for _, m := range group {
		name := prefix + strings.ToLower(m.name)
		switch {
		case slices.Contains(names, name):
			if _, twice := values[name]; twice {
				return &settingError{name, errTwice}
			}
			values[name] = m.value
		case slices.ContainsFunc(names, func(n string) bool { return strings.HasPrefix(n, name+".") }):
			inner, ok := m.value.(object)
			if !ok && m.value != nil {
				return &settingError{name, errors.New("must be a group of settings")}
			}
			if err := flattenGroup(name+".", inner, names, values); err != nil {
				return err
			}
		default:
			return unknownName(prefix, m, names)
		}
	}
	return nil
}
