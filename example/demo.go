package main

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/crypto"
)

const demoFile = ".buckler/buckler.yaml"

// The demo records every request, so that the page can show a key's activity.
const demoTemplate = `keyring:
  current: k1
  keys:
    - {name: k1, key: %q, driver: %s}
attempts:
  record: all
`

// demoSettings returns the demo's settings file, and makes it the first time.
// A real application runs `buckler init` instead.
func demoSettings() (string, error) {
	if _, err := os.Stat(demoFile); !errors.Is(err, fs.ErrNotExist) {
		return demoFile, err
	}
	key, err := crypto.GenerateKey("k1", crypto.AESGCM)
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(filepath.Dir(demoFile), 0o700); err != nil {
		return "", err
	}
	settings := fmt.Sprintf(demoTemplate, string(key.Key), key.Driver)
	return demoFile, os.WriteFile(demoFile, []byte(settings), 0o600)
}

// printDemoToken issues a token at each start, since a secret is given out only once.
func printDemoToken(ctx context.Context, auth *buckler.Auth, header, origin string) error {
	token, err := auth.Tokens.Generate(ctx, "1", "Demo")
	if err != nil {
		return err
	}
	ofEmptyBody := hmac.New(sha256.New, []byte(token.Secret())).Sum(nil)
	fmt.Printf("A demo token:\n\nexport BUCKLER_KEY=%s\nexport BUCKLER_SECRET=%s\n\n", token.Key, token.Secret())
	fmt.Printf("Try it:\n\ncurl -H '%s: HMAC-SHA256 %s:%x' %s/api/me\n\n", header, token.Key, ofEmptyBody, origin)
	fmt.Printf("The buckler command manages this server with --config %s\n\n", demoFile)
	return nil
}
