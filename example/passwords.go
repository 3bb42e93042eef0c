package main

import (
	"context"
	"slices"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/crypto"
)

// commonPasswords shows the idea. A real application checks a long list of breached passwords.
var commonPasswords = []string{
	"password", "password1", "password123", "Password1", "passw0rd", "12345678", "123456789", "1234567890",
	"87654321", "11111111", "00000000", "qwertyui", "qwertyuiop", "qwerty123", "abcd1234", "iloveyou",
}

func refuseCommonPassword(_ context.Context, _ string, password crypto.Secret) error {
	if slices.Contains(commonPasswords, string(password)) {
		return &accounts.Error{
			Code:    "invalid_password",
			Message: "This password is among the first that an attacker tries. Choose another.",
		}
	}
	return nil
}
