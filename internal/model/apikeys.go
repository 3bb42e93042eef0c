package model

import "fmt"

// MaxAPIKeys is how many API keys that have not expired a user may have.
const MaxAPIKeys = 100

// ErrTooManyKeys refuses one more. It matches ErrInvalid.
var ErrTooManyKeys = Invalid(fmt.Errorf("a user has at most %d API keys: revoke one first", MaxAPIKeys))

// SuccessorCheck judges the successor of a rotation while the old token is locked, so that no change comes
// between the two. It may shorten the successor's expiry, and must not use the database.
type SuccessorCheck func(successor *Token) error

// SuccessorCheckKey is the key under which the context of a rotation gives its SuccessorCheck.
type SuccessorCheckKey struct{}
