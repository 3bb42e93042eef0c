package config

import (
	"errors"

	"github.com/buckler-auth/buckler/internal/units"
)

// maxSecretPrefix leaves a secret of the default size room in Shield's column.
const maxSecretPrefix = 20

func checkRate(text string) error {
	_, err := units.ParseRate(text)
	return err
}

func checkSecretPrefix(prefix string) error {
	if checkIdentifier(prefix) != nil || len(prefix) > maxSecretPrefix || prefix[len(prefix)-1] == '_' {
		return errors.New("must be up to 20 ASCII letters, digits and _, such as acme or acme_live; " +
			"buckler adds the _ that follows it")
	}
	return nil
}
