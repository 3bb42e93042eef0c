package store

import (
	"context"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

// usesTrusted is how long the columns for uses are taken to be there, once the catalog has shown them.
const usesTrusted = time.Second

// usesAddition has columns that no trigger of the change log looks at.
func (s *database) usesAddition() addition {
	return addition{
		what:    "the columns for a token's count of uses and last address",
		table:   s.names.Identities,
		columns: []string{"uses bigint", "last_address varchar(255)"},
		rights:  []string{"SELECT", "UPDATE"},
	}
}

// countsUses reports whether the identities have the columns of usesAddition.
func (s *database) countsUses(ctx context.Context) (bool, error) {
	if seen := s.usesSeen.Load(); seen != nil && time.Since(*seen) < usesTrusted {
		return true, nil
	}
	counts, err := s.usable(s.db.WithContext(ctx), s.usesAddition())
	if counts {
		s.usesSeen.Store(new(time.Now()))
	}
	return counts, err
}

// readUses completes the rows of tokens with their uses, where the table has them. Lookup does
// without, so that the statements which requests wait for are the same on every schema.
func (s *database) readUses(ctx context.Context, rows []model.Identity) error {
	if !slices.ContainsFunc(rows, model.Identity.IsToken) {
		return nil
	}
	counted, err := s.countsUses(ctx)
	if err != nil || !counted {
		return err
	}
	for batch := range slices.Chunk(rows, batchRows) {
		if err := s.readUsesOf(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

func (s *database) readUsesOf(ctx context.Context, rows []model.Identity) error {
	var ids []int64
	byID := map[int64]*model.Identity{}
	for i := range rows {
		rows[i].CountsUses = true
		if !rows[i].LastUsed.IsZero() {
			ids = append(ids, rows[i].ID)
			byID[rows[i].ID] = &rows[i]
		}
	}
	if len(ids) == 0 {
		return nil
	}
	var found []struct {
		ID, Uses    int64
		LastAddress string
	}
	query := "SELECT id, uses, last_address FROM " + s.tables.Identities + " WHERE id IN ?"
	if err := s.db.WithContext(ctx).Raw(query, ids).Scan(&found).Error; err != nil {
		return err
	}
	for _, one := range found {
		byID[one.ID].Uses = one.Uses
		byID[one.ID].LastAddress = one.LastAddress
	}
	return nil
}
