// Package tokens issues, finds and revokes API tokens.
//
// A token is a key, which names it, and a secret, with an owner, a name and scopes. The
// secret is given out once, by [Issued.Secret], and is stored encrypted. A device-bound token
// has a public key in its place: see [WithPublicKey]. Use the
// [Manager] in the Tokens field of a buckler.Auth.
package tokens

import (
	"context"
	"net/netip"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

var (
	// ErrNotFound reports that the owner has no such token.
	ErrNotFound = model.ErrNotFound
	// ErrInvalid matches, by [errors.Is], an error about a value that the caller gave: a name, a user
	// id, a scope, a date, a limit or a public key. Its text says what is wrong. Nothing was changed, and trying again is of no use.
	ErrInvalid = model.ErrInvalid
	// ErrOwnerBlocked is what an [OwnerChecker] returns for a banned or deleted user.
	ErrOwnerBlocked = model.ErrOwnerBlocked
	// ErrOwnerInactive is what an [OwnerChecker] returns for a user who has not
	// activated their account. It counts only under tokens.require_active_owner.
	ErrOwnerInactive = model.ErrOwnerInactive
)

// OwnerChecker says whether a user's tokens may be used.
type OwnerChecker interface {
	// CheckOwner returns nil, [ErrOwnerBlocked] or [ErrOwnerInactive], and the
	// answer is cached with the token. Any other error refuses the request with 503.
	CheckOwner(ctx context.Context, userID string) error
}

// Token describes a token, and holds no secret. It is a copy: changing it changes nothing else.
type Token struct {
	ID     int64    `json:"id"`
	Key    string   `json:"key"`
	UserID string   `json:"user_id"`
	Name   string   `json:"name"`
	Scopes []string `json:"scopes"`
	// Strict tokens are accepted only with an RFC 9421 signature.
	Strict    bool      `json:"strict"`
	CreatedAt time.Time `json:"created_at,omitzero"`
	// LastUsedAt is zero for a token never used. Uses in other processes show about a minute late.
	LastUsedAt time.Time `json:"last_used_at,omitzero"`
	// ExpiresAt is zero for a token that ends only by lying unused.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// APIKey tokens are for a program, and not a device that signed in. See [AsAPIKey].
	APIKey bool `json:"api_key,omitempty"`
	// Rate is such as "100/1m". If it is empty, the setting tokens.rate_limit holds.
	Rate string `json:"rate,omitempty"`
	// Networks are where the token works from. If there are none, it works from anywhere.
	Networks []netip.Prefix `json:"allow,omitempty"`
	// Labels are the application's own text pairs.
	Labels map[string]string `json:"labels,omitempty"`
	// Algorithm is "ecdsa-p256-sha256" or "ed25519" for a device-bound token, and empty for one that has a secret.
	Algorithm string `json:"algorithm,omitempty"`
	// Disabled tokens are refused until they are enabled. See [Manager.Disable].
	Disabled bool `json:"disabled,omitempty"`
	// Uses counts the accepted requests on all servers, and LastAddress is where the latest came from. They lag as
	// LastUsedAt does. Both are zero in the token of a request, on Shield's tables, and before a migration.
	Uses        int64  `json:"uses,omitempty"`
	LastAddress string `json:"last_address,omitempty"`
}

// Can reports whether the token has scope, or the wildcard "*". A nil token can do nothing.
func (t *Token) Can(scope string) bool { return t != nil && tokenrow.Grants(t.Scopes, scope) }

// Cant is the opposite of [Token.Can].
func (t *Token) Cant(scope string) bool { return !t.Can(scope) }

// Issued is a new token. Printing, logging or encoding it shows no secret.
type Issued struct {
	Token
	secret func() string // reflection cannot print a closure
}

// Secret returns the secret, which cannot be had again later. It is empty for a device-bound token.
func (i *Issued) Secret() string { return i.secret() }
