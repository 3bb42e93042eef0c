// Package origin carries, from package config to package buckler and the command, where the settings
// came from and which are in effect.
package origin

import (
	"github.com/buckler-auth/buckler/crypto"
)

// Sources is empty for settings that were made in code.
type Sources struct {
	// DefaultDSN is the SQLite file that was assumed, because the settings name no database.
	DefaultDSN string
	// DSN and RedisURL are set where a _FILE variable gave the setting.
	DSN, RedisURL Reread

	// Keyring returns the keyring as it was loaded, and ReadKeyring reads it as its files are now. It also
	// names the other settings that have changed since. Both are set only with keyring.reload.
	// Keyring is a function because fmt prints an unexported field's secrets without redacting them.
	Keyring     func() crypto.Config
	ReadKeyring func() (keyring crypto.Config, others []string, err error)
}

// Reread returns a setting as its file has it now. If inUse is not what the file gave at first,
// the program has replaced the setting, and Reread returns inUse. Its errors quote no secret.
type Reread func(inUse string) (string, error)

// Handle gives the struct that embeds it to [Of], and adds nothing to its API.
type Handle struct{ sources Sources }

// NewHandle returns the handle of sources.
func NewHandle(sources Sources) Handle { return Handle{sources} }

func (h Handle) origin() Sources { return h.sources }

// Config is a *config.Config, which this package cannot import.
type Config interface{ origin() Sources }

// Of returns the sources of cfg.
func Of(cfg Config) Sources { return cfg.origin() }

// InEffect returns every setting as text, by its name, with no secret. Package config sets it.
var InEffect func(cfg Config) map[string]string
