package config

import (
	"fmt"
	"os"

	"github.com/buckler-auth/buckler/internal/origin"
)

type originHandle = origin.Handle

// origin says where the finished settings came from. given holds the values as they were written.
func (l *loader) origin(c *Config, given map[string]any) origin.Sources {
	var sources origin.Sources
	if given[settingDSN] == nil {
		sources.DefaultDSN = string(c.Database.DSN)
	}
	sources.DSN = l.reread(settingDSN, string(c.Database.DSN), func(text string) (string, error) {
		_, dsn, err := readDSN(text)
		return dsn, err
	})
	sources.RedisURL = l.reread(settingRedis, string(c.Redis.URL), func(text string) (string, error) {
		return unwrap(text), nil
	})
	return sources
}

// reread returns nil unless a _FILE variable gave the setting.
func (l *loader) reread(setting, loaded string, convert func(string) (string, error)) origin.Reread {
	name := variableName(setting)
	in := l.env.process
	if !in.exact(name).isSet() {
		in = l.env.file
	}
	twin := in.exact(name + fileSuffix).value
	if twin == "" {
		return nil
	}
	if info, err := os.Stat(resolve(l.dir, unwrap(twin))); err != nil || !info.Mode().IsRegular() {
		return nil // A pipe gives its text once, and then waits for another writer.
	}
	files := secrets{dir: l.dir}
	return func(inUse string) (string, error) {
		if inUse != loaded {
			return inUse, nil
		}
		text, err := files.file(twin)
		if err != nil {
			return "", fmt.Errorf("%s: %w", name+fileSuffix, err)
		}
		return convert(text)
	}
}
