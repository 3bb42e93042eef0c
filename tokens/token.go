// Package tokens issues, finds and revokes API tokens.
//
// A token is a public key and a secret, with an owner, a name and scopes. The
// secret is given out once, by [Issued.Secret], and is stored encrypted. Use the
// [Manager] in the Tokens field of a buckler.Auth.
package tokens

import (
	"context"
	"time"

	"github.com/buckler-auth/buckler/internal/storage"
)

var (
	// ErrNotFound reports that the owner has no such token.
	ErrNotFound = storage.ErrNotFound
	// ErrOwnerBlocked is what an [OwnerChecker] returns for a banned or deleted user.
	ErrOwnerBlocked = storage.ErrOwnerBlocked
	// ErrOwnerInactive is what an [OwnerChecker] returns for a user who has not
	// activated their account. It counts only under tokens.require_active_owner.
	ErrOwnerInactive = storage.ErrOwnerInactive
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
}

// Can reports whether the token has scope, or the wildcard "*". A nil token can do nothing.
func (t *Token) Can(scope string) bool { return t != nil && storage.Grants(t.Scopes, scope) }

// Cant is the opposite of [Token.Can].
func (t *Token) Cant(scope string) bool { return !t.Can(scope) }

// Issued is a new token. Printing, logging or encoding it shows no secret.
type Issued struct {
	Token
	secret func() string // reflection cannot print a closure
}

// Secret returns the secret, which cannot be had again later.
func (i *Issued) Secret() string { return i.secret() }
