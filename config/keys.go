package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
)

// keysOf reads keyring.keys: a file's list, or Shield's JSON object as text.
// Whether the keys are usable is for crypto.NewKeyring to say.
func keysOf(value any) ([]crypto.Key, error) {
	switch v := value.(type) {
	case string:
		return parseKeyObject(v)
	case []any:
		keys := make([]crypto.Key, len(v))
		for i, entry := range v {
			var err error
			if keys[i], err = keyOf(entry, "name", "key", "driver", "digest"); err != nil {
				return nil, fmt.Errorf("entry %d: %w", i+1, err)
			}
		}
		return keys, nil
	}
	return nil, errors.New("must be a list of keys, each with a name and a key")
}

func parseKeyObject(text string) ([]crypto.Key, error) {
	const form = `must be a JSON object such as {"k1":{"key":"..."}}`
	root, err := parseJSON(text)
	if err != nil {
		return nil, fmt.Errorf("%s, but is %w", form, err)
	}
	members, ok := root.(object)
	if !ok {
		return nil, errors.New(form)
	}
	keys := make([]crypto.Key, len(members))
	for i, m := range members {
		if keys[i], err = keyOf(m.value, "key", "driver", "digest"); err != nil {
			return nil, fmt.Errorf("entry %d: %w", i+1, err)
		}
		keys[i].Name = m.name // a duplicate is kept, for the keyring to refuse
	}
	return keys, nil
}

func keyOf(entry any, names ...string) (crypto.Key, error) {
	members, ok := entry.(object)
	if !ok {
		return crypto.Key{}, fmt.Errorf("must be a group with the fields %s", strings.Join(names, ", "))
	}
	fields := make(map[string]string)
	for _, m := range members {
		name := strings.ToLower(m.name)
		if !slices.Contains(names, name) {
			return crypto.Key{}, unknownName("", m, names)
		}
		if _, twice := fields[name]; twice {
			return crypto.Key{}, fmt.Errorf("%s: %w", name, errTwice)
		}
		var err error
		if fields[name], err = textOf(m.value); err != nil {
			return crypto.Key{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	return crypto.Key{Name: fields["name"], Key: crypto.Secret(fields["key"]), Driver: fields["driver"], Digest: fields["digest"]}, nil
}
