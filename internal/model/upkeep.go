package model

import (
	"context"
	"errors"
	"time"
)

// ErrDenied reports a table that the database user has no right to read.
var ErrDenied = errors.New("the database user may not read the table")

// ErrNoAttemptKeys reports a table of attempts that cannot be searched by key.
var ErrNoAttemptKeys = errors.New("this attempt log stores no keys")

// Upkeep works across all owners. A job walks a table page by page, in the order
// of its ids, so that its memory is constant and it holds no lock for long.
type Upkeep interface {
	Imports
	// Shield reports whether the tables are those of CodeIgniter Shield.
	Shield() bool
	// Extend adds to buckler's own tables what a server can do without, and returns what it could not add.
	Extend(ctx context.Context) error
	// Count returns how many rows the identities table has, of any type.
	Count(ctx context.Context) (int, error)
	// CountHiddenFromPHP returns how many tokens have a type that Shield does not know.
	CountHiddenFromPHP(ctx context.Context) (int, error)
	// Page returns the next identities after an id, of any type. It is empty at the end.
	Page(ctx context.Context, after int64) ([]Identity, error)
	// Newest returns the latest tokens, at most limit of them.
	Newest(ctx context.Context, limit int) ([]Identity, error)
	// SealedUnder returns the next rows after an id whose secret names a key of the keyring. It is empty at the end.
	// It may also return rows under a name that differs in letter case.
	SealedUnder(ctx context.Context, name string, after int64) ([]Identity, error)
	// SealedWidth returns how many characters the secret2 column holds, or 0 for any number.
	SealedWidth(ctx context.Context) (int, error)
	// CheckWritable fails if the database is read-only or full, or if CheckRevocable does. It changes no row.
	CheckWritable(ctx context.Context) error
	// CheckRevocable inserts, changes and deletes a token, and rolls that back. It may return ErrBrokenTrigger.
	CheckRevocable(ctx context.Context) error
	// PruneChanges shortens the change log, if there is one and the database user may.
	PruneChanges(ctx context.Context) error
	// Reseal sets secret2, and nothing else, in those rows whose secret and bound
	// fields are as they were read. It returns the rows that differ, as they are now.
	Reseal(ctx context.Context, changes []Reseal) (done int, differing []Identity, err error)
	// Edit is that of Tokens, for one batch of a long job.
	Edit(ctx context.Context, selection Selection, decide Decide) ([]Identity, error)
	// History returns the events that match, oldest first, or an error that matches ErrNoHistory.
	History(ctx context.Context, query HistoryQuery) ([]Event, error)
	// Revoked returns those of up to 500 keys that have a history and no token.
	Revoked(ctx context.Context, keys []string) ([]string, error)
	// PruneHistory deletes the history of the tokens that ended before a time.
	PruneHistory(ctx context.Context, before time.Time) error
	// Ahead counts the identities that were created or last used after a time.
	Ahead(ctx context.Context, of time.Time) (int, error)
	// Settings returns the rows of CodeIgniter's table of settings that hold for all users, if there is such a table.
	Settings(ctx context.Context) ([]Setting, error)
	// Attempts returns the attempts that match, newest first, or ErrDenied or ErrNoAttemptKeys.
	Attempts(ctx context.Context, query AttemptQuery) ([]Attempt, error)
	// Lacking names each optional table, column and index that this database user goes without, and the remedy.
	Lacking(ctx context.Context) ([]string, error)
	// PruneAttempts deletes the attempts older than a time, or only counts them.
	// With an error, it still returns how many it has deleted.
	PruneAttempts(ctx context.Context, signIns bool, before time.Time, dryRun bool) (int, error)
	// ExpireAttempts is a server's PruneAttempts, for both tables. It reads each only as far as its rows are old.
	ExpireAttempts(ctx context.Context, before time.Time) error
}

// Reseal is a row as it was read, and its new secret2.
type Reseal struct {
	Row    Identity
	Sealed string
}

// AttemptQuery selects attempts. A zero field selects all, but for Limit.
type AttemptQuery struct {
	SignIns bool // the logins table, in place of the token logins
	Failed  bool
	UserID  string
	Since   time.Time
	Limit   int
	Key     string
}

// Setting is a value that a CodeIgniter application keeps in its database. An array is serialized.
type Setting struct{ ID, Class, Key, Value string }

// Script is a migration that is printed and not run, as for `buckler migrate --print`.
type Script struct {
	Accounts bool // asks for the tables of the account routes too
	SQL      string
}

// ScriptKey is the key under which a context gives store.Migrate a *Script to fill, in place of migrating.
type ScriptKey struct{}
