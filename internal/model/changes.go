package model

import (
	"context"
	"errors"
)

// ErrNoChangeLog reports a change log that cannot be relied on. It is wrapped with the cause and the remedy.
var ErrNoChangeLog = errors.New("the change log is not in use")

// ErrBrokenTrigger reports a trigger that cannot write to the change log. It is wrapped with the database's error.
var ErrBrokenTrigger = errors.New("revocations fail, because the database user who made a trigger is gone or " +
	"lacks rights: run `buckler migrate` as one who owns the tables and may create triggers")

// ChangeLog is one reader's place in the log that triggers keep of changes to tokens and accounts.
type ChangeLog interface {
	// Next returns every change that was committed before the call and that no earlier call returned.
	// After an error a later call makes up for it. Only one call may run at a time.
	Next(ctx context.Context) (Changes, error)
	// Prune shortens the log. It may run beside Next, and in many processes at once.
	Prune(ctx context.Context) error
}

// Changes names the rows that were deleted, or changed in a way that bears on a request.
type Changes struct {
	Tokens []int64
	Users  []string
	// Lost means that any other row may have changed too. A reader's first answer has it.
	Lost bool
	// NeedsPruning asks for a call of Prune. It may come with ErrNoChangeLog.
	NeedsPruning bool
}
