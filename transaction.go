package buckler

import (
	"context"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/tokens"
)

// TokensIn returns the methods of Tokens inside tx, a transaction on buckler's database: what they change
// commits or rolls back with the application's own rows. A call that fails leaves the transaction as it
// was, unless the database has ended it, as MySQL does after a deadlock. If tx is no transaction, each call fails.
//
// Requests see only what is committed. A new token works from the commit on. Any other change, such as
// a revocation, holds within tokens.cache_ttl of the commit, and at once in this process if you call
// [tokens.Manager.Forget] after it.
//
// The result is for one goroutine, until tx ends. On SQLite, TokensIn takes the database's write lock.
func (a *Auth) TokensIn(tx *gorm.DB) *tokens.Manager {
	rows := a.rows.In(tx)
	parts := a.tokenParts
	parts.Rows = rows.Tokens()
	parts.Upkeep = rows.Upkeep()
	parts.Keyring = a.ring.In(rows.Ended)
	// Writing on another connection could wait for the transaction's own locks.
	parts.FlushUses = func(context.Context) error { return nil }
	parts.FlushAttempts = parts.FlushUses
	return tokens.New(&parts)
}
