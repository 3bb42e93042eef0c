// Package nonce remembers what may be used only once: the nonces of signed
// requests and the ids of one-use links.
package nonce

import (
	"context"
	"errors"
	"time"
)

// The refusals. Any other error from a Store or a Ledger means that it is unavailable.
var (
	// ErrUsed reports a second use.
	ErrUsed = errors.New("already used")
	// ErrTooOld reports a value from a time that the store does not remember.
	ErrTooOld = errors.New("too old to be checked for reuse")
	// ErrClock reports a value that cannot be checked through no fault of its sender.
	ErrClock = errors.New("this server's clock was set back, and it does not remember what it accepted " +
		"the first time that the clock showed this time: wait until the clock has passed it, or restart the server. " +
		"Set the clock before the server starts, or set redis.url")
	// ErrFull reports that there is no room until earlier entries expire.
	ErrFull = errors.New("too many one-use values are remembered in memory: try later, or set redis.url")
)

// Nonce is the value that makes one signature unique.
type Nonce struct {
	// Owner is whose share of the store the nonce takes. An owner's keys have one share between them.
	Owner string
	// Key is the key that signed. Another key may use the same Value.
	Key   string
	Value string
	// Created is when the signature was made, and Until the last moment at which it is acceptable.
	Created, Until time.Time
}

// Store remembers the nonces of signed requests.
type Store interface {
	// Spend records that a nonce was used. Of parallel calls, one at most succeeds.
	Spend(ctx context.Context, n Nonce) error
}

// Ledger remembers spent one-use links.
//
// A link outlives processes, so it carries the epoch that it was signed under.
// A ledger that loses its entries loses its epoch with them, and every link of
// another epoch counts as used.
type Ledger interface {
	// Epoch returns the random name of this ledger's memory, at most 64 bytes long.
	Epoch(ctx context.Context) (string, error)
	// Used reports whether Use would return ErrUsed, and records nothing.
	Used(ctx context.Context, epoch, purpose, id string) (bool, error)
	// Use records id up to and including until. Of parallel calls, one at most succeeds.
	Use(ctx context.Context, epoch, purpose, id string, until time.Time) error
}
