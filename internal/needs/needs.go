// Package needs lists what tokens.New is given, so that the list is no part of that package's API.
package needs

import (
	"context"
	"time"

	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// Tokens is what a tokens.Manager works with.
type Tokens struct {
	Rows     model.Tokens
	Upkeep   model.Upkeep
	Keyring  *keyring.Live
	Rules    model.TokenRules
	Verifier *verifier.Verifier
	// HiddenFromPHP is called for each token that gets a type which Shield does not know.
	HiddenFromPHP func()
	// FlushUses writes the uses that wait, so that a token in use is not pruned.
	FlushUses func(context.Context) error
	// FlushAttempts writes the attempts that wait, so that a listing has them.
	FlushAttempts func(context.Context) error
	Now           func() time.Time
}
