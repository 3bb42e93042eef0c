package tokens

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

// RotateOptions are the options of [Manager.Rotate].
type RotateOptions struct {
	// Overlap is how long the old token goes on working. With none, it ends at once.
	Overlap time.Duration
	// ExpiresAt is when the successor ends. By default it has the old token's expiry.
	ExpiresAt time.Time
}

// AlreadyRotatedError refuses to rotate a token whose successor exists. It matches [ErrInvalid].
// A caller who never got the successor's secret rotates the successor.
type AlreadyRotatedError struct {
	// Successor is the key of the token that replaced it.
	Successor string
}

func (e *AlreadyRotatedError) Error() string {
	return "the token was already rotated: if its successor's secret was lost, rotate " + e.Successor
}

// Unwrap returns [ErrInvalid].
func (e *AlreadyRotatedError) Unwrap() error { return ErrInvalid }

// Rotate issues a successor to a user's token, with its name, scopes, limits and labels, and strict or an
// API key if it is. The old token expires after the overlap, and never later than it would have.
//
// While the successor exists, a repeat is an [*AlreadyRotatedError]. An expired token has a successor only
// with a new ExpiresAt. A device-bound or a disabled token has none: that is [ErrInvalid].
func (m *Manager) Rotate(ctx context.Context, userID, key string, options RotateOptions) (*Issued, error) {
	if options.Overlap < 0 {
		return nil, invalid("the overlap is negative")
	}
	if err := checkExpiry(options.ExpiresAt); err != nil {
		return nil, err
	}
	// A key that the keyring lacks is looked for now, while no row is locked.
	if _, err := m.find(ctx, key); err != nil && !errors.Is(err, ErrNotFound) {
		return nil, err
	}
	var secret string
	defer m.Forget(userID)
	added, err := m.rows.Edit(ctx, model.Selection{UserID: userID}, func(rows []model.Identity) ([]model.Edit, error) {
		old, err := m.rotatable(rows, userID, key)
		if err != nil {
			return nil, err
		}
		now := m.now()
		next := model.Identity{Type: old.Type, UserID: old.UserID, Name: old.Name, Extra: old.Extra, Expires: old.Expires}
		if !options.ExpiresAt.IsZero() {
			next.Expires = options.ExpiresAt
		}
		if err := m.checkSuccessor(ctx, &next); err != nil {
			return nil, err
		}
		if isPast(next.Expires, now) {
			return nil, model.ErrWouldHaveExpired
		}
		if options.Overlap == 0 { // the successor takes the old token's place
			rows = slices.DeleteFunc(rows, func(row model.Identity) bool { return row.ID == old.ID })
		}
		if err := m.checkRoom(next, rows); err != nil {
			return nil, err
		}
		next.Key = newKey(tokenrow.SuccessorPrefix(old.Key))
		secret, err = m.sealNew(&next)
		ending := expiringBy(old, now.Add(options.Overlap))
		return []model.Edit{
			{Action: model.ActionRotated, Before: &old, After: &ending, Related: next.Key},
			{Action: model.ActionCreated, After: &next, Related: old.Key},
		}, err
	})
	if err != nil {
		return nil, err
	}
	return m.issued(added[0], secret), nil
}

// rotatable returns the token with this key among a user's rows, or why it can have no successor.
func (m *Manager) rotatable(rows []model.Identity, userID, key string) (model.Identity, error) {
	var old model.Identity
	prefix := tokenrow.SuccessorPrefix(key)
	for _, row := range rows {
		if row.UserID != userID {
			continue
		}
		if strings.HasPrefix(row.Key, prefix) {
			return old, &AlreadyRotatedError{Successor: row.Key}
		}
		if row.Key == key {
			old = row
		}
	}
	if !old.IsToken() {
		return old, ErrNotFound
	}
	// Scopes that were widened in SQL must not be sealed afresh.
	if err := m.check(old); err != nil {
		return old, fmt.Errorf("a broken token cannot be rotated: %w", err)
	}
	token := m.describe(old)
	if token.Disabled {
		return old, invalid("%w: enable it before you rotate it, or revoke it", model.ErrDisabled)
	}
	if token.Algorithm != "" {
		return old, invalid("a device-bound token has no secret to rotate: " +
			"issue a token for a new public key, and revoke this one")
	}
	return old, nil
}

// checkSuccessor applies the check by which the key routes keep a successor within their caller.
func (m *Manager) checkSuccessor(ctx context.Context, row *model.Identity) error {
	check, ok := ctx.Value(model.SuccessorCheckKey{}).(model.SuccessorCheck)
	if !ok {
		return nil
	}
	successor := m.verifier.Describe(*row)
	err := check(&successor)
	row.Expires = successor.ExpiresAt
	return err
}

// expiringBy returns a row that expires at the latest at a time.
func expiringBy(row model.Identity, at time.Time) model.Identity {
	if row.Expires.IsZero() || row.Expires.After(at) {
		row.Expires = at
	}
	return row
}
