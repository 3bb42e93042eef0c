package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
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

const (
	maxDepth   = 16
	ownSection = "buckler" // where an application's file keeps these settings
)

var (
	errTooDeep = errors.New("nested too deeply to be settings")
	errTwice   = errors.New("is set twice: remove one")
	errGroup   = errors.New("must be a group of settings")
)

func parseDocument(format, text string) (root any, err error) {
	lines := strings.Split(text, "\n")
	if i := slices.IndexFunc(lines, func(line string) bool { return !utf8.ValidString(line) }); i >= 0 {
		return nil, fmt.Errorf("line %d is not UTF-8: save the file as UTF-8", i+1)
	}
	switch {
	case strings.TrimSpace(text) == "":
		return nil, nil
	case format == formatYAML:
		root, err = parseYAML(text)
	case format == formatTOML:
		root, err = parseTOML(text)
	default:
		root, err = parseJSON(text)
	}
	if err != nil {
		return nil, fmt.Errorf("%w%s", err, pasteDamage(format, lines))
	}
	return root, nil
}

// pasteDamage names a likely cause of a syntax error that is hard to see in an editor.
func pasteDamage(format string, lines []string) string {
	for i, line := range lines {
		var cause string
		switch {
		case strings.HasPrefix(strings.TrimSpace(line), "#"):
			continue
		case strings.HasPrefix(line, "```"):
			cause = "a Markdown fence"
		case strings.ContainsAny(line, "\u00A0\u200B\u202F"):
			cause = "a no-break or zero-width space"
		case strings.ContainsAny(line, "“”‘’"):
			cause = "curly quotes"
		case format == formatYAML && strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			cause = "a tab in its indentation"
		default:
			continue
		}
		return fmt.Sprintf("; line %d has %s", i+1, cause)
	}
	return ""
}

// index finds a member by its name in any letter case, or returns -1.
func (o object) index(name string) int {
	return slices.IndexFunc(o, func(m member) bool { return strings.EqualFold(m.name, name) })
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

func convertedOf(value any) converted {
	if number, ok := value.(float64); ok {
		return converted(strconv.FormatFloat(number, 'f', -1, 64))
	}
	return converted(fmt.Sprint(value))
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
	if i := top.index(ownSection); i >= 0 { // the rest is an application's
		if top[i+1:].index(ownSection) >= 0 {
			return &settingError{ownSection, errTwice}
		}
		top, ok = top[i].value.(object)
		if !ok {
			return &settingError{ownSection, errGroup}
		}
	}
	// As in a Compose file, x- marks what is there only to be referred to.
	top = slices.DeleteFunc(slices.Clone(top), func(m member) bool { return strings.HasPrefix(m.name, "x-") })
	return flattenGroup("", top, settingNames(), values)
}

func isGroup(name string, names []string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.HasPrefix(n, name+".") })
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
		case isGroup(name, names):
			inner, ok := m.value.(object)
			if !ok && m.value != nil {
				return &settingError{name, errGroup}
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
