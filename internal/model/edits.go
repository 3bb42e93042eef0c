package model

import (
	"errors"
	"log/slog"
	"time"
)

// The actions of the history. They are part of the stored format.
const (
	ActionCreated  = "created"
	ActionImported = "imported"
	ActionUpdated  = "updated"
	ActionRotated  = "rotated"
	ActionDisabled = "disabled"
	ActionEnabled  = "enabled"
	ActionRevoked  = "revoked"
)

// ErrNoHistory reports a database whose history of tokens cannot be read, since it has none or forbids it.
var ErrNoHistory = errors.New("this database keeps no history of tokens")

// Selection names the tokens that an edit locks: all those of UserID, or else those with IDs.
type Selection struct {
	IDs    []int64
	UserID string
	// Counting says that the user's tokens are only counted. A user who has none then locks nothing:
	// on MySQL, new users who each get a first token would otherwise deadlock.
	Counting bool
}

// Edit is one change to a token. Without Before it adds a row, and without After it deletes one.
// Otherwise it sets the name, type, secret2, extra and expiry of After.
type Edit struct {
	Action        string
	Before, After *Identity
	// Related is the key of the other token of a rotation.
	Related string
}

// Decide returns the edits for the rows that were locked, which are in the order of their ids. It may
// be called again after a deadlock, and must not use the database. Its error is returned as it is.
type Decide func(locked []Identity) ([]Edit, error)

// Revocations returns the edits that delete those rows that meet a condition.
func Revocations(rows []Identity, condition func(Identity) bool) []Edit {
	var edits []Edit
	for _, row := range rows {
		if condition(row) {
			edits = append(edits, Edit{Action: ActionRevoked, Before: &row})
		}
	}
	return edits
}

// Actor is who makes a change, and from where.
type Actor struct{ Name, Address string }

// ActorKey is the key under which a context gives its Actor.
type ActorKey struct{}

// Event is a row of the history.
type Event struct {
	At      time.Time
	Action  string
	Key     string
	UserID  string
	Name    string
	Actor   Actor
	Changes string // JSON: for each field that changed, its value before and after
}

// HistoryQuery selects the newest Limit events. An empty field selects all.
type HistoryQuery struct {
	Key    string
	UserID string
	Actor  string
	Limit  int
}

// Witness is what a store needs to date and to log its events.
type Witness struct {
	Now func() time.Time
	Log *slog.Logger
}
