package config

import (
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/origin"
)

// passwords finds the password in a URL, in a MySQL DSN and in PostgreSQL's keywords.
// It only decides whether a change is logged.
var passwords = regexp.MustCompile(`:[^/].*@|password\s*=\s*('(\\.|[^'])*'|[^\s&]*)`)

// follow lets package buckler read the settings again, by load, if keyring.reload is set.
func (c *Config) follow(load func() (*Config, error)) {
	if !c.reloadKeyring {
		return
	}
	first := c.restartValues()
	sources := origin.Of(c)
	loaded := c.Keyring
	loaded.Keys = slices.Clone(c.Keyring.Keys)
	sources.Keyring = func() crypto.Config { return loaded }
	sources.ReadKeyring = func() (crypto.Config, []string, error) {
		now, err := load()
		if err != nil {
			return crypto.Config{}, nil, err
		}
		var changed []string
		for name, value := range now.restartValues() {
			if !reflect.DeepEqual(value, first[name]) {
				changed = append(changed, name)
			}
		}
		slices.Sort(changed)
		return now.Keyring, changed, nil
	}
	c.originHandle = origin.NewHandle(sources)
}

// restartValues returns, by name, what a running server cannot follow: all but the keyring and a _FILE's password.
func (c *Config) restartValues() map[string]any {
	values := make(map[string]any)
	for _, s := range c.settings() {
		if s.name == settingReload || !strings.HasPrefix(s.name, "keyring.") {
			values[s.name] = reflect.ValueOf(s.field).Elem().Interface()
		}
	}
	sources := origin.Of(c)
	if sources.DSN != nil {
		values[settingDSN] = passwords.ReplaceAllString(string(c.Database.DSN), "")
	}
	if sources.RedisURL != nil {
		values[settingRedis] = passwords.ReplaceAllString(string(c.Redis.URL), "")
	}
	return values
}
