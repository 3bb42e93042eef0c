package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/viper"

	"github.com/buckler-auth/buckler/internal/fileformat"
)

const (
	formatYAML   = fileformat.YAML
	formatTOML   = fileformat.TOML
	formatJSON   = fileformat.JSON
	formatShield = fileformat.Shield
	formatEnv    = fileformat.Env
)

// Load reads the file at path, lets BUCKLER_* variables override it, and
// validates the result. An empty path reads the environment alone.
//
// The file is YAML, TOML or JSON, by its extension, or a Shield application's
// .env if its name starts or ends with ".env". Relative paths in the settings
// start at the file's directory and are returned absolute. Errors name the
// setting at fault and quote no secret.
func Load(path string) (*Config, error) {
	c, err := load(path)
	switch {
	case err == nil:
		return c, nil
	case path == "":
		return nil, fmt.Errorf("settings from the environment: %w", err)
	}
	return nil, fmt.Errorf("%s: %w", path, err)
}

func load(path string) (*Config, error) {
	format, err := formatOf(path)
	if err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	env := environ()
	if err := checkVariableNames(env); err != nil {
		return nil, err
	}
	file := &fileDecoder{format: format, dir: dir, env: env}
	v := viper.NewWithOptions(viper.WithDecoderRegistry(file))
	if path != "" {
		if err := file.readInto(v, path); err != nil {
			return nil, err
		}
	}

	c := Default()
	c.Format = format
	for _, s := range c.settings() {
		v.MustBindEnv(s.name, variableName(s.name))
		if value := v.Get(s.name); value != nil {
			if err := s.set(value); err != nil {
				return nil, file.explain(&settingError{s.name, err})
			}
		}
	}
	c.HTTP.PublicOrigin = strings.TrimSuffix(c.HTTP.PublicOrigin, "/")
	if err := c.Validate(); err != nil {
		return nil, file.explain(err)
	}
	c.resolvePaths(dir)
	return c, nil
}

func formatOf(path string) (string, error) {
	if format := fileformat.Of(path); format != "" {
		return format, nil
	}
	return "", errors.New("unknown format: name a file that ends in .yaml, .yml, .toml, .json or .env")
}

// fileDecoder stands in for viper's decoders, which read the key 0123 as 83,
// cut a .env password at "#" and quote the file in their errors.
type fileDecoder struct {
	format  string
	dir     string
	env     variables
	sources map[string]string // for a .env: the name there of each setting that it gave
}

func (f *fileDecoder) readInto(v *viper.Viper, path string) error {
	text, err := readText(path)
	if err != nil {
		return err
	}
	v.SetConfigType(f.format)
	if f.format == formatShield {
		v.SetConfigType("dotenv")
	}
	err = v.ReadConfig(strings.NewReader(text))
	if parse, ok := errors.AsType[viper.ConfigParseError](err); ok {
		return parse.Unwrap()
	}
	return err
}

// Decoder implements [viper.DecoderRegistry].
func (f *fileDecoder) Decoder(string) (viper.Decoder, error) { return f, nil }

// Decode implements [viper.Decoder]. It fills values by the settings' full names.
func (f *fileDecoder) Decode(data []byte, values map[string]any) (err error) {
	if f.format == formatShield {
		f.sources, err = decodeShield(parseDotenv(string(data), f.env), f.dir, values)
		return err
	}
	root, err := parseDocument(f.format, string(data))
	if err != nil {
		return err
	}
	return flatten(root, values)
}

// explain adds where a bad value came from, if not from a setting of that name.
func (f *fileDecoder) explain(err error) error {
	bad, ok := errors.AsType[*settingError](err)
	if !ok {
		return err
	}
	source := f.sources[bad.name]
	if name := variableName(bad.name); os.Getenv(name) != "" {
		source = name
	}
	if source == "" {
		return err
	}
	return &settingError{bad.name + " (" + source + ")", bad.err}
}
