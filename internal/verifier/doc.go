// Package verifier finds the token behind a key, and says whether it may be used now. A request
// calls [Verifier.Find], checks its signature and reads its body, and then calls [Verifier.Admit].
//
// # When a revoked token stops passing
//
// Tokens are cached. The invariant is that no entry is used which misses a change that this process
// has been told of, or a change that was committed more than the TTL (tokens.cache_ttl) ago. A change
// is a revocation, any other edit of the token's row, or a ban on its owner. Therefore:
//
//   - In the process that made the change, it holds as soon as [Verifier.Forget] has returned,
//     also for a request that is between Find and Admit.
//   - In every other process, and after a change in SQL, it holds for each request that arrives
//     at least the TTL after the commit. With a TTL of 0 there is no cache, and it holds at once.
//   - A request that arrived sooner, and whose body is slow, is refused if it reaches Admit
//     at least the TTL after the commit, or a second if that is longer.
//   - If the database cannot be read, a request that needs a read fails. No older entry is used instead.
//
// An entry meets the invariant in one of two ways. Either its row was read less than the TTL ago. Or the
// change log, which the database's triggers write, was read less than the TTL ago, has been followed without
// a gap since the row was read, and has named neither the token nor its owner. Where there is no log, as on
// Shield's tables, or the log fails, only the first way is left. The log knows nothing of the application's
// own check of owners, so that check is repeated once in each TTL.
//
// There is one exception. A change that bypasses the triggers, and leaves no other trace in the log or the
// database's catalog, is noticed when the row is next read: within ten minutes, or the TTL if that is longer.
//
// Expiry needs no read: Admit compares the token's dates with the clock for every request.
package verifier
