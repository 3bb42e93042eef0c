//go:build !buckler_noviper

package config

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/buckler-auth/buckler/crypto"
)

// FromViper is [Load] for an application that keeps buckler's settings in a
// section of its own configuration, such as "buckler" or "api.auth". An empty
// section is the whole of v.
//
// v's defaults, flags and variables count, and BUCKLER_* variables win over
// them. Relative paths start at the directory of v's file. A key that v has
// read as a number is an error: put it in quotes. v is not changed.
func FromViper(v *viper.Viper, section string) (*Config, error) {
	c, err := fromViper(v, strings.ToLower(section))
	if err != nil {
		return nil, fmt.Errorf("settings in section %q: %w", section, err)
	}
	return c, nil
}

func fromViper(v *viper.Viper, section string) (*Config, error) {
	if v == nil {
		return nil, errors.New("the viper is nil, as Sub returns for a missing section")
	}
	start, err := startAt(v.ConfigFileUsed())
	if err != nil {
		return nil, err
	}
	prefix, names := strings.TrimPrefix(section+".", "."), settingNames()
	members := membersOf(v, prefix, names)
	for _, key := range slices.Sorted(slices.Values(v.AllKeys())) {
		name, inSection := strings.CutPrefix(key, prefix)
		if key == section && v.Get(key) != nil && len(members) == 0 {
			return nil, errGroup
		}
		if !inSection || slices.ContainsFunc(names, func(n string) bool { return strings.HasPrefix(name+".", n+".") }) {
			continue
		}
		// What is left is a mistake to report, or a group that is empty in one of v's sources.
		value := treeOf(v.Get(key), 0)
		if _, filled := value.(object); !filled || !isGroup(name, names) {
			members = append(members, member{name, value})
		}
	}
	values := make(map[string]any)
	if err := flattenGroup("", members, names, values); err != nil {
		return nil, err
	}
	fill := func(values map[string]any) (*Config, error) {
		l, err := start.newLoader("")
		if err != nil {
			return nil, err
		}
		c := Default()
		if len(members) == 0 {
			c.notice("the section %q holds no settings: check its name", section)
		}
		return l.fill(c, func(name string) any { return values[name] })
	}
	c, err := fill(values)
	if err == nil && c.reloadKeyring {
		c.followViper(start.file, prefix, values, fill)
	}
	return c, err
}

// followViper follows those values that came from the application's file, and keeps those from its flags,
// variables and defaults. It reads the file with a viper of its own, since a viper is not safe to share.
func (c *Config) followViper(file, prefix string, values map[string]any, fill func(map[string]any) (*Config, error)) {
	first, err := readSection(file, prefix)
	if err != nil {
		c.notice("keyring.reload follows only key_file and BUCKLER_KEYRING_KEYS_FILE, since %v", err)
		c.follow(func() (*Config, error) { return fill(values) })
		return
	}
	c.follow(func() (*Config, error) {
		now, err := readSection(file, prefix)
		if err != nil {
			return nil, err
		}
		for name, value := range values {
			if !reflect.DeepEqual(value, first[name]) {
				now[name] = value
			}
		}
		return fill(now)
	})
}

// readSection returns the settings that an application's file has under prefix.
func readSection(file, prefix string) (map[string]any, error) {
	if file == "" {
		return nil, errors.New("the viper has no file")
	}
	v := viper.New()
	v.SetConfigFile(file)
	if v.ReadInConfig() != nil { // its error may quote a key
		return nil, fmt.Errorf("viper cannot read %s by its name alone", file)
	}
	values := make(map[string]any)
	names := settingNames()
	return values, flattenGroup("", membersOf(v, prefix, names), names, values)
}

// membersOf returns those of the named settings that v has under prefix.
func membersOf(v *viper.Viper, prefix string, names []string) object {
	var members object
	for _, name := range names { // AllKeys omits what only v's automatic variables set
		if value := v.Get(prefix + name); value != nil {
			members = append(members, member{name, treeOf(value, 0)})
		}
	}
	return members
}

// read decodes a file's text, and returns the lookup of a setting by its name.
func (l *loader) read(text string) (func(name string) any, error) {
	v := viper.NewWithOptions(viper.WithDecoderRegistry(l))
	v.SetConfigType(l.format)
	if l.format == formatShield {
		v.SetConfigType("dotenv")
	}
	err := v.ReadConfig(strings.NewReader(text))
	if parse, ok := errors.AsType[viper.ConfigParseError](err); ok {
		err = parse.Unwrap()
	}
	return v.Get, err
}

// Decoder implements [viper.DecoderRegistry].
func (l *loader) Decoder(string) (viper.Decoder, error) { return l, nil }

// treeOf turns what viper decoded, or what a program gave to Set, into a document.
func treeOf(value any, depth int) any {
	if key, ok := value.(crypto.Key); ok {
		return object{{"name", key.Name}, {"key", string(key.Key)}, {"driver", key.Driver}, {"digest", key.Digest}}
	}
	switch v := reflect.ValueOf(value); {
	case value == nil || depth > maxDepth:
		return nil
	case v.Kind() == reflect.String:
		return v.String()
	case v.Kind() == reflect.Slice:
		items := make([]any, v.Len())
		for i := range items {
			items[i] = treeOf(v.Index(i).Interface(), depth+1)
		}
		return items
	case v.Kind() == reflect.Map:
		var members object
		for name, item := range v.Seq2() {
			members = append(members, member{fmt.Sprint(name.Interface()), treeOf(item.Interface(), depth+1)})
		}
		slices.SortFunc(members, func(a, b member) int { return strings.Compare(a.name, b.name) })
		return members
	}
	return convertedOf(value)
}
