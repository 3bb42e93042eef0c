// Package model declares the rows that buckler keeps, and what its rules ask
// of a database. Package store implements it.
package model

import (
	"context"
	"errors"
	"time"
)

// Timeout bounds each database call that a request or a background writer makes.
const Timeout = 5 * time.Second

// DefaultCacheSize is how many tokens are cached when tokens.cache_size is 0.
const DefaultCacheSize = 250_000

// The errors that callers tell apart. Any other means that the database is unavailable.
var (
	ErrNotFound      = errors.New("no such token")
	ErrDisabled      = errors.New("the token is disabled")
	ErrOwnerBlocked  = errors.New("the token's owner is banned or deleted")
	ErrOwnerInactive = errors.New("the token's owner has not activated the account")
)

// Store is an open database.
type Store interface {
	// Shield reports whether the tables are those of CodeIgniter Shield.
	Shield() bool
	Tokens() Tokens
	Accounts() Accounts
	Upkeep() Upkeep
	Witness(Witness)
	// In returns the store inside an application's transaction, which is a *gorm.DB.
	In(tx any) Store
	// Ended reports false only for a result of In whose transaction is known to be still open.
	Ended() bool
	Close() error
}

// Tokens holds the rows of both token types, and the attempts made with them.
// Keys and user ids compare exactly.
type Tokens interface {
	// Edit locks the selected tokens, and makes the edits that decide returns, with their history, in one
	// transaction. It returns the rows that it added, as they are stored.
	Edit(ctx context.Context, selection Selection, decide Decide) ([]Identity, error)
	// Find returns ErrNotFound for an unknown key.
	Find(ctx context.Context, key string) (Identity, error)
	// Lookup is Find for 1 to MaxLookup keys in one query. It answers each key at the key's own index.
	Lookup(ctx context.Context, keys []string) ([]Found, error)
	// Changes returns a new reader of the change log, or nil on Shield's tables, which have none.
	Changes() ChangeLog
	// FindByID returns ErrNotFound for an unknown id.
	FindByID(ctx context.Context, id int64) (Identity, error)
	// List returns a user's rows, oldest first.
	List(ctx context.Context, userID string) ([]Identity, error)
	// Touch moves the last use of tokens and their owners forward, and never back, and adds to the tokens' counts.
	// It takes one Use for each token. It waits for no locked row, but names it in a *LockedError.
	Touch(ctx context.Context, uses []Use) error
	// CheckOwner returns ErrOwnerBlocked or ErrOwnerInactive for such a user of Shield's,
	// or account of buckler's. For an application's own user it returns nil, without a query.
	CheckOwner(ctx context.Context, userID string) error
	// Record stores all the attempts or none.
	Record(ctx context.Context, attempts []Attempt) error
}

// MaxLookup is how many keys one query looks up.
const MaxLookup = 128

// Found is the answer for one key.
type Found struct {
	Exists bool
	Row    Identity
	// ReadOnly means that the row is from a database server that takes no writes, and may be behind.
	ReadOnly bool
	// If OwnerKnown, Owner is what CheckOwner would have returned.
	OwnerKnown bool
	Owner      error
}
