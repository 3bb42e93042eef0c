package tokens

import (
	"context"

	"github.com/buckler-auth/buckler/internal/model"
)

// editOne locks a token's row, and makes the edits that decide returns for it.
func (m *Manager) editOne(ctx context.Context, token *Token, decide func(model.Identity) ([]model.Edit, error)) error {
	defer m.Forget(token.UserID) // after an error too: the change may have been made
	_, err := m.rows.Edit(ctx, model.Selection{IDs: []int64{token.ID}}, func(rows []model.Identity) ([]model.Edit, error) {
		row, err := rowOf(token, rows)
		if err != nil {
			return nil, err
		}
		return decide(row)
	})
	return err
}

// rowOf returns a token's row among rows. A database may have given its id to another token since.
func rowOf(token *Token, rows []model.Identity) (model.Identity, error) {
	for _, row := range rows {
		if row.Key == token.Key && row.UserID == token.UserID {
			return row, nil
		}
	}
	return model.Identity{}, ErrNotFound
}

// editor is model.Tokens or model.Upkeep.
type editor interface {
	Edit(context.Context, model.Selection, model.Decide) ([]model.Identity, error)
}

// revokeIf deletes those of the selected tokens that meet a condition while they are locked, and counts them.
func revokeIf(ctx context.Context, rows editor, selection model.Selection, ends func(model.Identity) bool) (int, error) {
	return countEdits(ctx, rows, selection, func(locked []model.Identity) []model.Edit {
		return model.Revocations(locked, ends)
	})
}

func countEdits(
	ctx context.Context, rows editor, selection model.Selection, decide func([]model.Identity) []model.Edit,
) (int, error) {
	if selection.UserID == "" && len(selection.IDs) == 0 {
		return 0, nil
	}
	var edits []model.Edit
	_, err := rows.Edit(ctx, selection, func(locked []model.Identity) ([]model.Edit, error) {
		edits = decide(locked)
		return edits, nil
	})
	if err != nil {
		return 0, err
	}
	return len(edits), nil
}
