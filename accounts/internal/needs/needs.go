// Package needs lists what accounts.New is given, so that the list is no part of that package's API.
package needs

import (
	"context"
	"log/slog"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// Rules are the settings and options that bear on accounts.
type Rules struct {
	Method, BaseURL string
	Closed          bool // to sign-ups
	SecondFactor    bool // is asked for, so a password alone gets no token
	Shield          bool // the tables are Shield's
	Migrate         bool // missing tables may be created
	// Rounds and BcryptCost are the costs of new hashes. Zero is the method's default.
	Rounds, BcryptCost int
}

// Service is what an accounts.Service works with.
type Service struct {
	Rules
	Rows    model.Accounts
	Tokens  *tokens.Manager
	Devices *devices.Registry
	Links   *link.Signer
	Keyring *keyring.Live
	Nonces  nonce.Store
	Counter limit.Counter
	Now     func() time.Time
	Log     *slog.Logger

	CheckOwner func(ctx context.Context, userID string) error
	// TokenOptions gives the options of a user's new device token.
	TokenOptions func(ctx context.Context, userID string) ([]tokens.Option, error)
	// CheckPassword judges a new password. It may be nil.
	CheckPassword func(ctx context.Context, email string, password crypto.Secret) error
	// SignedIn is told "ok", or the code of the refusal.
	SignedIn func(code string)
	OnClose  func(step func() error)
}
