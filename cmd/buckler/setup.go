package main

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/crypto"
)

// template ends with the list of keys, so that an entry can be appended to the file.
//
//go:embed template.yaml
var template string

func (a *app) initCommand() *cobra.Command {
	return a.command("init", `Write a settings file with a fresh keyring

Only its owner can read the file, and an existing one is never replaced.
A Shield application needs none: pass its .env to --config.`, func(*cobra.Command, []string) error {
		path := cmp.Or(a.namedSettings(), defaultSettings)
		if formatOf(path, "", nil) != formatYAML {
			return usagef("init writes YAML, and the settings file is %s: give --config a name that ends in .yaml",
				path)
		}
		key, err := crypto.GenerateKey("k1", crypto.AESGCM)
		if err != nil {
			return err
		}
		if err := createFile(path, template+keyEntry(key, "yaml", template)+"\n"); err != nil {
			return err
		}
		a.result(map[string]string{"file": path}, "Wrote %s.", path)
		a.note("It holds the key to every token: back it up, and keep it out of version control.")
		a.note("Next: choose the database in it, and run `buckler migrate%s`.", a.configArgument())
		return nil
	})
}

// configArgument is what a suggested command needs to find the same settings.
func (a *app) configArgument() string {
	if a.configFlag == "" {
		return ""
	}
	return " --config " + a.configFlag
}

func createFile(path, text string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and its keys may be in use: name another file with --config, "+
			"or add a key with `buckler keyring generate`", path)
	}
	if err != nil {
		return fmt.Errorf("%w: check that the folder %s exists and can be written", err, filepath.Dir(path))
	}
	_, err = file.WriteString(text)
	err = errors.Join(err, file.Sync(), file.Close())
	if err != nil {
		return errors.Join(fmt.Errorf("%w: check the disk, and try again", err), os.Remove(path))
	}
	return nil
}
