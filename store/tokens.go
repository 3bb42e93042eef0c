package store

import (
	"context"

	"github.com/buckler-auth/buckler/internal/model"
)

const (
	isToken = "type IN ('" + model.TypeToken + "', '" + model.TypeStrict + "')"
	// batchRows keeps a statement's parameters far below every database's limit.
	batchRows = 500
)

// tokenRows implements model.Tokens.
type tokenRows struct{ *database }

func (s tokenRows) Find(ctx context.Context, key string) (model.Identity, error) {
	rows, err := s.identities(ctx, isToken+" AND secret = ?", key)
	return first(rows, err, func(row model.Identity) bool { return row.IsToken() && row.Key == key })
}

func (s tokenRows) FindByID(ctx context.Context, id int64) (model.Identity, error) {
	rows, err := s.identities(ctx, isToken+" AND id = ?", s.integer(id))
	return first(rows, err, model.Identity.IsToken)
}

func (s tokenRows) List(ctx context.Context, userID string) ([]model.Identity, error) {
	owner, ok := s.owner(userID)
	if !ok {
		return nil, nil
	}
	return s.identities(ctx, s.ownersTokens()+" ORDER BY id", owner)
}

// ownersTokens is the condition for one user's tokens.
func (s *database) ownersTokens() string { return "user_id = ? AND " + s.unindexed(isToken) }
