// Package fileformat tells a settings file's format from its name, for package
// config and for the command, which needs it even of a file that does not load.
package fileformat

import (
	"path/filepath"
	"strings"
)

// The values of config.Config.Format.
const (
	YAML   = "yaml"
	TOML   = "toml"
	JSON   = "json"
	Shield = "shield"
	Env    = "env"
)

// Of returns Env for the empty path, and "" for a name that gives no format.
func Of(path string) string {
	name := strings.ToLower(filepath.Base(path))
	switch ext := filepath.Ext(name); {
	case path == "":
		return Env
	case ext == ".env" || strings.HasPrefix(name, ".env"):
		return Shield
	case ext == ".yaml" || ext == ".yml":
		return YAML
	case ext == ".toml":
		return TOML
	case ext == ".json":
		return JSON
	}
	return ""
}
