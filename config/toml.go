package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

func parseTOML(text string) (any, error) {
	var root map[string]any
	err := toml.Unmarshal([]byte(text), &root)
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		// Its message quotes the value.
		line, column := syntax.Position()
		return nil, fmt.Errorf("not valid TOML at line %d, column %d (text such as 365d goes in quotes, "+
			"and text with \\ in single quotes)", line, column)
	}
	if err != nil { // a name that is defined twice
		quoted := strconv.Quote(strings.TrimPrefix(err.Error(), "toml: "))
		return nil, errors.New("not valid TOML: " + strings.Trim(quoted, `"`))
	}
	return tomlValue(root), nil
}

func tomlValue(value any) any {
	switch v := value.(type) {
	case string:
		return v
	case map[string]any:
		var members object
		for _, name := range slices.Sorted(maps.Keys(v)) {
			members = append(members, member{name, tomlValue(v[name])})
		}
		return members
	case []any:
		for i := range v {
			v[i] = tomlValue(v[i])
		}
		return v
	}
	return convertedOf(value)
}
