package docs_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

type keyFetcher func(context.Context) (crypto.Config, error)

func followKeys(ctx context.Context, auth *buckler.Auth, ticker *time.Ticker, fetchKeys keyFetcher) {
	for range ticker.C {
		keys, err := fetchKeys(ctx) // a crypto.Config, by your KMS's client
		if err == nil {
			err = auth.SetKeyring(ctx, keys)
		}
		if err != nil {
			slog.Error("keeping the keyring", "error", err)
		}
	}
}

func TestTheRecipeForAKMS(t *testing.T) {
	testenv.Shows(t, "rotation_test.go", "rotation.md", "set-keyring")
	r := rig.New(t)
	keys := rig.Settings(r.DB).Keyring
	k2, err := crypto.GenerateKey("k2", crypto.AESGCM)
	testenv.Must(t, err)
	keys.Keys = append(keys.Keys, k2)
	keys.Current = "k2"

	ticks := make(chan time.Time, 3)
	for range cap(ticks) {
		ticks <- time.Time{}
	}
	close(ticks)
	followKeys(t.Context(), r.Auth, &time.Ticker{C: ticks}, func(context.Context) (crypto.Config, error) {
		if len(ticks) == 0 {
			return crypto.Config{}, errors.New("the KMS is down")
		}
		return keys, nil
	})
	r.Issue()
	rig.Equal(t, "the key of a new token", r.DB.Text("SELECT SUBSTR(secret2, 5, 2) FROM auth_identities"), "k2")
}
