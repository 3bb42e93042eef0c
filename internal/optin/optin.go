// Package optin gives the packages that attach to a buckler.Auth, and the command, what
// they need of it beyond its public API.
package optin

import (
	"context"
	"log/slog"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/nonce"
)

// Parts is what they build their own parts from. Nothing on a request's way reads it.
type Parts struct {
	Config  *config.Config
	Store   model.Store
	Keyring *keyring.Live
	Nonces  nonce.Store   // in Redis when it is set
	Counter limit.Counter // in Redis when it is set
	Now     func() time.Time
	Log     *slog.Logger
	// KeyringState is for the metrics. Config has the keys of the start.
	KeyringState func() keyring.State
	// Migrate says whether missing tables may be created.
	Migrate    bool
	CheckOwner func(ctx context.Context, userID string) error
	// OnClose adds a step to the Auth's Close, which runs before those added earlier.
	OnClose func(step func() error)
	// SignInCodes carries "ok", or the code of a refusal, from the account routes to the metrics.
	SignInCodes guard.Feed[string]
}

// Handle gives the struct that embeds it to [Of], and adds nothing to its API.
type Handle struct{ parts *Parts }

// NewHandle returns the handle of parts.
func NewHandle(parts *Parts) Handle { return Handle{parts} }

func (h Handle) optIn() *Parts { return h.parts }

// Of returns the parts of a *buckler.Auth.
func Of(auth interface{ optIn() *Parts }) *Parts { return auth.optIn() }

type commandKey struct{}

// AsCommand marks the context with which the command opens buckler.
// The command is no server, and prunes only when told.
func AsCommand(ctx context.Context) context.Context {
	return context.WithValue(ctx, commandKey{}, true)
}

// IsCommand reports whether ctx comes from AsCommand.
func IsCommand(ctx context.Context) bool { return ctx.Value(commandKey{}) != nil }
