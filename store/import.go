package store

import (
	"context"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/model"
)

func (s upkeepRows) FoldKey(key string) string {
	if s.anyCase {
		return strings.ToLower(key)
	}
	return key
}

func (s upkeepRows) Preview(ctx context.Context, rows []model.Identity) ([]model.Preview, error) {
	if len(rows) == 0 {
		return nil, nil
	}
	var keys, userIDs []string
	for _, row := range rows {
		keys = append(keys, row.Key)
		userIDs = append(userIDs, row.UserID)
	}
	held, err := s.tokensWithKeys(s.db.WithContext(ctx), keys)
	if err != nil {
		return nil, err
	}
	holders := map[string]*model.Identity{}
	for _, row := range held {
		holders[s.FoldKey(row.Key)] = &row
	}
	// In this order, a token that is revoked meanwhile shows as one or the other.
	revoked, err := s.Revoked(ctx, keys)
	if err != nil {
		return nil, err
	}
	existing, err := s.existingUsers(ctx, userIDs)
	if err != nil {
		return nil, err
	}
	previews := make([]model.Preview, len(rows))
	for i, row := range rows {
		expires, _ := s.date(row.Expires).(string)
		previews[i] = model.Preview{
			Holder:      holders[s.FoldKey(row.Key)],
			Revoked:     slices.Contains(revoked, row.Key),
			OwnerExists: !s.shield || slices.Contains(existing, row.UserID),
		}
		previews[i].Expires, _, err = s.parseDate(expires)
		if err != nil {
			return nil, err
		}
	}
	return previews, nil
}

// existingUsers returns, as Shield's table of users spells them, those of the ids that it has.
func (s upkeepRows) existingUsers(ctx context.Context, userIDs []string) ([]string, error) {
	if !s.shield {
		return nil, nil
	}
	var ids []string
	query := "SELECT id FROM " + s.tables.Users + " WHERE id IN ?"
	err := s.db.WithContext(ctx).Raw(query, s.owners(userIDs)).Scan(&ids).Error
	return ids, err
}

func (s upkeepRows) OfUsers(ctx context.Context, userIDs []string) ([]model.Identity, error) {
	if len(userIDs) == 0 {
		return nil, nil
	}
	return s.identities(ctx, "user_id IN ? AND "+s.unindexed(isToken), s.owners(userIDs))
}

// owners returns the SQL values of those ids that a row can have.
func (s *database) owners(userIDs []string) []any {
	var owners []any
	for _, id := range userIDs {
		if owner, possible := s.owner(id); possible {
			owners = append(owners, owner)
		}
	}
	return owners
}

// Analyze does nothing for a user who does not own the tables, whom PostgreSQL only warns.
func (s upkeepRows) Analyze(ctx context.Context) error {
	if s.dialect != postgres {
		return nil
	}
	tables := s.tables.Identities
	if s.checkHistory(ctx) == nil {
		tables += ", " + s.historyTable()
	}
	return s.db.WithContext(ctx).Exec("ANALYZE (SKIP_LOCKED) " + tables).Error
}
