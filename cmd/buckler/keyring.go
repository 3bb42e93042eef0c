package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/php"
)

// These are values of config.Config.Format.
const (
	formatYAML   = "yaml"
	formatShield = "shield"
	formatEnv    = "env"
)

func (a *app) keyringGenerate() *cobra.Command {
	formats := []string{"yaml", "toml", "json", "shield", "env"}
	var driver, format string
	cmd := a.command("generate NAME", `Print a new key, ready to paste into the settings

It changes nothing. The key is for AES-GCM, or for OpenSSL
where PHP Shield must read it.`, func(cmd *cobra.Command, args []string) error {
		if format != "" && !slices.Contains(formats, format) {
			return usagef("--format is one of %s", strings.Join(formats, ", "))
		}
		name, path := args[0], a.settingsPath()
		if _, err := crypto.GenerateKey(name, cmp.Or(driver, crypto.AESGCM)); err != nil {
			return usageError{err}
		}
		// Settings that do not load may lack just this key.
		cfg, err := a.loadSettings()
		switch {
		case errors.Is(err, fs.ErrNotExist) && a.namedSettings() != "":
			return err
		case err == nil && slices.ContainsFunc(cfg.Keyring.Keys, func(k crypto.Key) bool { return k.Name == name }):
			return fmt.Errorf("the keyring has a key named %s already: choose a new name", name)
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			a.note("Warning: the settings do not load: %s", oneLine(err))
		}
		if format == "" && keysInEnvironment() {
			format = "env" // the variable replaces the file's list
		}
		text, _ := os.ReadFile(path) // only for its layout
		format = cmp.Or(format, formatOf(path, string(text), cfg))
		if driver == "" {
			driver = a.pickDriver(cmd, cfg, format)
		}
		key, err := crypto.GenerateKey(name, driver)
		if err != nil {
			return err
		}
		entry := keyEntry(key, format, string(text))
		if a.json {
			a.printJSON(map[string]string{"name": name, "key": string(key.Key), "driver": key.Driver, "entry": entry})
		} else {
			_, _ = a.out.WriteString(entry + "\n")
		}
		if key.Driver == crypto.AESGCM && format == "shield" && (cfg == nil || !cfg.Database.PHPRetired) {
			a.note("Warning: PHP cannot read AES-GCM. " +
				"This key can be made current only with BUCKLER_DATABASE_PHP_RETIRED=true.")
		}
		a.noteRotation(name, format)
		return nil
	})
	cmd.Args = takes(1, 1, "one argument, the new key's name")
	cmd.Flags().StringVar(&driver, "driver", "", "the key's `DRIVER`: AES-GCM, OpenSSL or Sodium")
	cmd.Flags().StringVar(&format, "format", "",
		"the entry's `FORMAT`: "+strings.Join(formats, ", ")+" (default that of the settings)")
	choices(cmd, "driver", crypto.AESGCM, crypto.OpenSSL, crypto.Sodium)
	choices(cmd, "format", formats...)
	return cmd
}

// formatOf returns the format of the settings. cfg is nil if they did not load.
func formatOf(path, text string, cfg *config.Config) string {
	switch {
	case cfg != nil:
		return cfg.Format
	case php.IsDotenv(path) && strings.Contains(text, keysVariable) && !php.IsCodeIgniters(text):
		return formatEnv
	case php.IsDotenv(path):
		return formatShield
	}
	switch extension := strings.ToLower(filepath.Ext(path)); extension {
	case ".yaml", ".yml":
		return formatYAML
	case ".toml", ".json":
		return extension[1:]
	}
	return formatEnv
}

// pickDriver returns AES-GCM unless PHP may have to read the key's work. cfg is nil if it did not load.
func (a *app) pickDriver(cmd *cobra.Command, cfg *config.Config, format string) string {
	if cfg == nil {
		if format == "shield" {
			return crypto.OpenSSL
		}
		return crypto.AESGCM
	}
	ring, err := crypto.NewKeyring(cfg.Keyring)
	usesGCM := err == nil && cfg.Format != formatShield && ring.Driver(ring.Current()) == crypto.AESGCM
	if cfg.Database.PHPRetired || usesGCM {
		return crypto.AESGCM
	}
	if cfg.Format == "shield" {
		return crypto.OpenSSL
	}
	driver := crypto.OpenSSL
	err = a.withDatabase(cmd, func(_ context.Context, db database) error {
		if !db.Store.Shield() {
			driver = crypto.AESGCM
		}
		return nil
	})
	if err != nil {
		a.note("Warning: the database does not open and may be Shield's, so this key is for OpenSSL. " +
			"If PHP does not use it, pass --driver AES-GCM.")
	}
	return driver
}

// keyEntry writes a key so that it fits the list of keys in settings, the file's text.
func keyEntry(key crypto.Key, format, settings string) string {
	fill := func(form string) string { return fmt.Sprintf(form, key.Name, string(key.Key), key.Driver) }
	switch format {
	case "yaml":
		indent := "    "
		firstEntry := regexp.MustCompile(`(?mi)^ *keys: *(?:#.*)?\r?\n(?: *(?:#.*)?\r?\n)*( *)- `)
		if first := firstEntry.FindStringSubmatch(settings); first != nil {
			indent = first[1]
		}
		// Unquoted, YAML would not take the name null for text.
		if strings.EqualFold(key.Name, "null") {
			key.Name = `"` + key.Name + `"`
		}
		return indent + fill(`- {name: %s, key: %q, driver: %s}`)
	case "toml":
		if regexp.MustCompile(`(?mi)^\s*(keyring\.)?keys\s*=\s*\[`).MatchString(settings) {
			return fill(`{name = %q, key = %q, driver = %q}`)
		}
		return fill("[[keyring.keys]]\nname = %q\nkey = %q\ndriver = %q")
	case "json":
		return fill(`{"name": %q, "key": %q, "driver": %q}`)
	}
	return fill(`%q:{"key":%q,"driver":%q}`)
}

func (a *app) noteRotation(name, format string) {
	keys, current := "keyring.keys", "keyring.current"
	switch format {
	case "json":
		keys += ", after a comma"
	case "shield":
		keys = "the JSON object in authtoken.hmacEncryptionKeys, after a comma"
		current = "authtoken.hmacEncryptionCurrentKey"
	case "env":
		keys, current = "the JSON object in "+keysVariable+", after a comma", "BUCKLER_KEYRING_CURRENT"
	}
	a.note("")
	a.note("Next, finishing each step on every server before the next one:")
	a.note("  1. Add this entry to %s.", keys)
	a.note("  2. Set %s to %s.", current, name)
	a.note("  3. Run `buckler reencrypt%s`.", a.configArgument())
	a.note("  4. Run `buckler doctor%s`, which says whether the old key can go.", a.configArgument())
	a.note("  5. Remove the old key once the links that it signed have expired.")
	a.note("A server without keyring.reload needs a restart after steps 1, 2 and 5.")
}
