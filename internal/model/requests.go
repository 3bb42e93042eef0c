package model

import (
	"errors"
	"fmt"
	"time"
)

// Use is the accepted requests of one token since its last write.
type Use struct {
	ID      int64
	UserID  string
	At      int64  // the latest, in Unix seconds
	Address string // of the latest; if empty, the stored one stays
	Count   int64
}

// LockedError is what Touch returns when it has written all but the uses of some tokens,
// whose rows another transaction has locked.
type LockedError struct{ IDs []int64 }

func (e *LockedError) Error() string {
	return fmt.Sprintf("the rows of %d tokens are locked", len(e.IDs))
}

// Attempt is a row of the token logins or the logins table. Its texts may hold
// any bytes: the store makes them fit their columns.
type Attempt struct {
	Type       string // the id_type column
	Identifier string
	UserID     string // empty if unknown
	Address    string
	UserAgent  string
	At         time.Time
	Success    bool
	// Only buckler's own table of token logins has columns for these. Code is empty for a success.
	Code, Key, Method, Path string
}

// ErrBadRow marks an error of Record that lies in a row and not in the database: the same row would fail again.
var ErrBadRow = errors.New("the database refuses a row")
