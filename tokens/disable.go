package tokens

import (
	"context"
	"fmt"

	"github.com/buckler-auth/buckler/internal/model"
)

// Disable stops a user's token until [Manager.Enable]. Its requests get 401 token_disabled, and PHP
// Shield refuses it too. It can be updated and revoked, but not rotated, and it expires and lapses as before.
// Disabling a token again changes nothing.
func (m *Manager) Disable(ctx context.Context, userID, key string) error {
	return m.setDisabled(ctx, userID, key, true, model.ActionDisabled)
}

// Enable undoes [Manager.Disable]. A token that has expired or lapsed meanwhile stays so.
func (m *Manager) Enable(ctx context.Context, userID, key string) error {
	return m.setDisabled(ctx, userID, key, false, model.ActionEnabled)
}

func (m *Manager) setDisabled(ctx context.Context, userID, key string, disabled bool, action string) error {
	token, err := m.Get(ctx, userID, key)
	if err != nil {
		return err
	}
	return m.editOne(ctx, token, func(row model.Identity) ([]model.Edit, error) {
		// Scopes that were widened in SQL must not be sealed afresh.
		if err := m.check(row); err != nil {
			return nil, fmt.Errorf("a broken token cannot be %s, only revoked: %w", action, err)
		}
		next := m.describe(row)
		if next.Disabled == disabled {
			return nil, nil
		}
		next.Disabled = disabled
		after, err := m.withAttributes(row, next)
		return []model.Edit{{Action: action, Before: &row, After: &after}}, err
	})
}
