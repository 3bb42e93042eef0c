package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/placeholder"
)

const stockKey = "k1"

// keysOf reads keyring.keys: a file's list, or Shield's JSON object as text.
// Whether the keys are usable is for crypto.NewKeyring to say.
func (s *secrets) keysOf(value any) ([]crypto.Key, error) {
	switch v := value.(type) {
	case string:
		return s.parseKeyObject(unwrap(v))
	case []any:
		keys := make([]crypto.Key, len(v))
		for i, entry := range v {
			var err error
			keys[i], err = s.keyOf(entry, "name", "key", "key_file", "key_env", "driver", "digest")
			if err != nil {
				return nil, fmt.Errorf("entry %d: %w", i+1, err)
			}
		}
		return keys, nil
	}
	return nil, errors.New("must be a list of keys, each with a name and a key")
}

func (s *secrets) parseKeyObject(text string) ([]crypto.Key, error) {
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
		keys[i], err = s.keyOf(m.value, "key", "key_file", "key_env", "driver", "digest")
		if err != nil {
			return nil, fmt.Errorf("entry %d: %w", i+1, err)
		}
		keys[i].Name = m.name // a duplicate is kept, for the keyring to refuse
	}
	return keys, nil
}

func (s *secrets) keyOf(entry any, names ...string) (crypto.Key, error) {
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
		fields[name], err = textOf(m.value)
		if err != nil {
			return crypto.Key{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	text, err := s.keyText(fields["key"], fields["key_file"], fields["key_env"])
	key := crypto.Key{Name: fields["name"], Key: crypto.Secret(text), Driver: fields["driver"]}
	key.Digest = fields["digest"]
	return key, err
}

// keyText never trims inline text: the secrets under that key would be lost.
func (s *secrets) keyText(inline, file, variable string) (text string, err error) {
	switch {
	case file == "" && variable == "":
		return inline, nil
	case inline != "", file != "" && variable != "":
		return "", errors.New("has more than one of key, key_file and key_env: keep one")
	case file != "":
		text, err = s.file(file)
		if err != nil {
			return "", fmt.Errorf("key_file: %w", err)
		}
	default:
		text, err = s.variable(variable)
		if err != nil {
			return "", fmt.Errorf("key_env: %w", err)
		}
	}
	return text, nil
}

// dropEmptyKeys passes over the empty keys that PHP never looks at, such as the k1 that Shield ships.
func (c *Config) dropEmptyKeys() {
	c.Keyring.Keys = slices.DeleteFunc(c.Keyring.Keys, func(k crypto.Key) bool {
		unused := k.Key == "" && k.Name != cmp.Or(c.Keyring.Current, stockKey)
		if unused && k.Name != stockKey {
			c.notice("key %.20q is empty, and is left out of the keyring: fill it in, or remove it", k.Name)
		}
		return unused
	})
}

// noteKeyPaths lets the keyring see a key that names a file beside the settings.
func (c *Config) noteKeyPaths(dir string) {
	if slices.ContainsFunc(c.Keyring.Keys, func(k crypto.Key) bool { return placeholder.IsPath(string(k.Key), dir) }) {
		c.Keyring.Dir = dir
	}
}
