// Package devices holds the rules of a user's devices, which are all their tokens but API keys.
// A sign-in to an account and an application's own session both get their tokens here.
package devices

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

// Registry issues, lists and revokes devices. It is safe for concurrent use.
type Registry struct {
	Tokens  *tokens.Manager
	Store   model.Store
	Keyring *keyring.Live
	// UnusedLifetime is the setting tokens.unused_lifetime.
	UnusedLifetime time.Duration
	Now            func() time.Time
}

// List returns a user's devices, oldest first, with those that have expired or lapsed.
func (r *Registry) List(ctx context.Context, userID string) ([]*tokens.Token, error) {
	all, err := r.Tokens.List(ctx, userID)
	return slices.DeleteFunc(all, func(t *tokens.Token) bool { return t.APIKey }), err
}

// Revoke deletes a user's device. An API key is tokens.ErrNotFound.
func (r *Registry) Revoke(ctx context.Context, userID, key string) error {
	found, err := r.Tokens.Get(ctx, userID, key)
	if err != nil {
		return err
	}
	if found.APIKey {
		return tokens.ErrNotFound
	}
	return r.Tokens.Revoke(ctx, userID, key)
}

// RevokeAll deletes all of a user's devices.
func (r *Registry) RevokeAll(ctx context.Context, userID string) error {
	defer r.Tokens.Forget(userID) // After an error too, since the change may have been made.
	rows, spared := r.Store.Accounts(), model.Spared{APIKeys: true}
	if err := rows.Revoke(ctx, userID, spared); err != nil {
		return err
	}
	// Until that statement committed, one of its devices could still make another.
	return rows.Revoke(context.WithoutCancel(ctx), userID, spared)
}

// Discard revokes a token of either kind, even if the caller has hung up. One that is gone already is no error.
func Discard(ctx context.Context, manager *tokens.Manager, token *tokens.Token) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), model.Timeout)
	defer cancel()
	err := manager.Revoke(ctx, token.UserID, token.Key)
	if errors.Is(err, tokens.ErrNotFound) {
		manager.Forget(token.UserID) // Another server revoked it, and this one may still have it cached.
		return nil
	}
	return err
}
