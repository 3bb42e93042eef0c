package store

import (
	"context"

	"github.com/buckler-auth/buckler/internal/model"
)

func (s upkeepRows) CountHiddenFromPHP(ctx context.Context) (n int, err error) {
	query := "SELECT COUNT(*) FROM " + s.tables.Identities + " WHERE type = '" + model.TypeStrict + "'"
	err = s.pool.QueryRowContext(ctx, query).Scan(&n)
	return n, err
}
