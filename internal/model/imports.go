package model

import (
	"context"
	"errors"
	"time"
)

// ErrNoScopes reports a file to import that leaves its tokens' scopes open.
var ErrNoScopes = errors.New("the file gives no scopes, and none are given for the import")

// Imports is the part of Upkeep that checks the rows of an import, up to 500 at a time.
type Imports interface {
	// Preview answers each row at the row's own index, and changes nothing.
	Preview(ctx context.Context, rows []Identity) ([]Preview, error)
	// OfUsers returns these users' tokens.
	OfUsers(ctx context.Context, userIDs []string) ([]Identity, error)
	// Analyze has the database drop the plans that it made while the tables were small.
	Analyze(ctx context.Context) error
	// FoldKey returns the same text for all keys that the table's unique index takes for one.
	FoldKey(key string) string
}

// Preview is what storing a new row would meet.
type Preview struct {
	// Holder is the token that has the row's key, or nil.
	Holder *Identity
	// Revoked says that the key has a history and no token.
	Revoked bool
	// OwnerExists is false only on Shield's tables, which know every user.
	OwnerExists bool
	// Expires is the row's expiry as it would be read back, which differs in the hour that daylight saving repeats.
	Expires time.Time
}
