package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/php"
)

const (
	formatYAML   = "yaml"
	formatTOML   = "toml"
	formatJSON   = "json"
	formatShield = "shield"
	formatEnv    = "env"
)

// Load reads the file at path, lets BUCKLER_* variables override it, and
// validates the result. An empty path reads the environment alone.
//
// The file is YAML, TOML or JSON, by its extension, or a .env if its name starts
// or ends with ".env": a Shield application's, or one of BUCKLER_* variables. Of
// a file with a section named buckler, only that section is read. Relative paths
// in the settings start at the file's directory and are returned absolute.
// Errors name the setting at fault and quote no secret.
func Load(path string) (*Config, error) {
	c, err := load(path)
	if err != nil {
		return nil, inSource(path, err)
	}
	return c, nil
}

// inSource says which settings err is about.
func inSource(path string, err error) error {
	if path == "" {
		return fmt.Errorf("settings from the environment: %w", err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

func load(path string) (*Config, error) {
	format := formatOf(path)
	if format == "" {
		return nil, errors.New("unknown format: name a file that ends in .yaml, .yml, .toml, .json or .env")
	}
	start, err := startAt(path)
	if err != nil {
		return nil, err
	}
	c, err := start.load(format, path)
	if err != nil {
		return nil, err
	}
	c.follow(func() (*Config, error) {
		again, err := start.load(format, start.file)
		if err != nil {
			return nil, inSource(path, err)
		}
		return again, nil
	})
	return c, nil
}

// start is what every reading of the same settings starts from, whatever the process does later.
type start struct {
	file, dir string // absolute; file is empty for the environment alone
	env       variables
}

func startAt(path string) (start, error) {
	dir, err := filepath.Abs(filepath.Dir(path))
	s := start{dir: dir, env: environ()}
	if path != "" {
		s.file = filepath.Join(dir, filepath.Base(path))
	}
	return s, err
}

func (s start) load(format, path string) (*Config, error) {
	l, err := s.newLoader(format)
	if err != nil {
		return nil, err
	}
	if path == "" {
		return l.fill(Default(), func(string) any { return nil })
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	written, err := l.read(text)
	if err != nil {
		return nil, err
	}
	return l.fill(Default(), written)
}

// formatOf returns "" for a name that gives no format. Any .env is Shield's until its lines are read.
func formatOf(path string) string {
	if path == "" {
		return formatEnv
	}
	if php.IsDotenv(path) {
		return formatShield
	}
	byExtension := map[string]string{".yaml": formatYAML, ".yml": formatYAML, ".toml": formatTOML, ".json": formatJSON}
	return byExtension[strings.ToLower(filepath.Ext(path))]
}

// loader is one reading of the settings. It stands in for viper's decoders, which
// read the key 0123 as 83, cut a .env password at "#" and quote the file in their errors.
type loader struct {
	secrets
	format  string
	sources map[string]string // for a .env: the name there of each setting that it gave
}

func (s start) newLoader(format string) (*loader, error) {
	l := &loader{format: format, secrets: secrets{dir: s.dir}}
	l.env.process = l.withFiles(slices.Clone(s.env))
	for _, v := range l.env.process {
		if v.err != nil {
			return nil, v.err
		}
	}
	return l, nil
}

// fill sets c from the environment, or else from what written gives for a setting's name.
func (l *loader) fill(c *Config, written func(name string) any) (*Config, error) {
	c.Format = l.format
	given := make(map[string]any)
	for _, s := range c.settings() {
		value := written(s.name)
		if v := l.env.process.exact(variableName(s.name)); v.isSet() {
			value = v.value
		}
		given[s.name] = value
		if value == nil {
			continue
		}
		if err := s.set(value, &l.secrets); err != nil {
			return nil, l.explain(&settingError{s.name, err})
		}
	}
	others := l.unnamed(slices.Concat(l.env.process, l.env.file))
	if err := checkVariableNames(others); err != nil {
		return nil, err
	}
	// A .env's own names count in any letter case.
	c.noticeNearMisses(slices.DeleteFunc(others, func(v variable) bool {
		isOwn := slices.Contains(variableNames(), strings.ToUpper(flatName(v.name)))
		return l.sources != nil && isOwn && slices.Contains(l.env.file, v)
	}))
	if err := l.settle(c, given); err != nil {
		if len(c.noticed) > 0 { // a likely cause
			return nil, fmt.Errorf("%w; also, %s", l.explain(err), c.noticed[0])
		}
		return nil, l.explain(err)
	}
	c.resolvePaths(l.dir)
	c.originHandle = origin.NewHandle(l.origin(c, given))
	return c, nil
}

// settle gives each value its one spelling, and validates the result.
func (l *loader) settle(c *Config, given map[string]any) error {
	if _, shieldsForm := given[settingKeys].(string); shieldsForm || l.format == formatShield {
		c.dropEmptyKeys()
	}
	c.noteKeyPaths(l.dir)
	c.Keyring.Current = unwrap(c.Keyring.Current)
	c.Database.Timezone = zoneName(c.Database.Timezone)
	c.HTTP.PublicOrigin = asciiURL(strings.TrimSuffix(unwrap(c.HTTP.PublicOrigin), "/"))
	for i, address := range c.Proxy.PublicURLs {
		c.Proxy.PublicURLs[i] = asciiURL(address)
	}
	c.Accounts.BaseURL = unwrap(c.Accounts.BaseURL)
	c.Redis.URL = crypto.Secret(unwrap(string(c.Redis.URL)))
	c.Redis.Prefix = unwrap(c.Redis.Prefix)
	c.Mail.SMTPURL = crypto.Secret(unwrap(string(c.Mail.SMTPURL)))
	if c.Mail.Outbox != "" && exists(resolve(l.dir, c.Mail.Outbox)) {
		c.Mail.Outbox = resolve(l.dir, c.Mail.Outbox) // in use, however odd its name
	} else {
		c.Mail.Outbox = unwrap(c.Mail.Outbox)
	}
	if err := c.settleDatabase(l.dir, given[settingDriver] != nil && !l.assumedDriver()); err != nil {
		return &settingError{settingDSN, err}
	}
	return c.Validate()
}

// assumedDriver reports whether the driver is only CodeIgniter's default.
func (l *loader) assumedDriver() bool {
	if l.format != formatShield {
		return false
	}
	written, _ := l.env.lookup(l.sources[settingDriver]) // decoding has read it
	return written == ""
}

// Decode fills values by the settings' full names. It is also viper's Decoder.
func (l *loader) Decode(data []byte, values map[string]any) error {
	if l.format == formatShield {
		return l.decodeDotenv(string(data), values)
	}
	root, err := parseDocument(l.format, string(data))
	if err != nil {
		return err
	}
	return flatten(root, values)
}

func (l *loader) decodeDotenv(text string, values map[string]any) (err error) {
	if php.IsCodeIgniters(text) {
		l.env = parseDotenv(text, l.env.process)
		l.env.file = l.withFiles(l.env.file)
		l.sources, err = decodeShield(l.env, l.dir, values)
		return err
	}
	l.format = formatEnv
	l.env, err = parseEnvFile(text, l.env.process)
	if err != nil {
		return err
	}
	l.env.file = l.withFiles(l.env.file)
	l.sources, err = decodeEnvFile(l.env, values)
	return err
}

// explain adds where a bad value came from, if not from a setting of that name.
func (l *loader) explain(err error) error {
	bad, ok := errors.AsType[*settingError](err)
	if !ok {
		return err
	}
	source, name := l.sources[bad.name], variableName(bad.name)
	for _, vs := range []variables{l.env.file, l.env.process} {
		source = cmp.Or(vs.exact(name+fileSuffix).name, vs.exact(name).name, source)
	}
	if source == "" {
		return err
	}
	return &settingError{bad.name + " (" + source + ")", bad.err}
}
