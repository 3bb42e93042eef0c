package store

import (
	"context"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

// maxSettings bounds the rows that Settings reads.
const maxSettings = 10_000

func (s upkeepRows) Ahead(ctx context.Context, of time.Time) (n int, err error) {
	date := s.date(of)
	query := "SELECT COUNT(*) FROM " + s.tables.Identities + " WHERE created_at > ? OR last_used_at > ?"
	err = s.db.WithContext(ctx).Raw(query, date, date).Scan(&n).Error
	return n, err
}

func (s upkeepRows) Settings(ctx context.Context) (rows []model.Setting, err error) {
	name := s.prefix + "settings"
	if found, err := s.hasTable(ctx, name); !found {
		return nil, err
	}
	read := func(where string) error {
		query := "SELECT id, class, s.key, COALESCE(value, '') AS value FROM " + s.table(name) +
			" s WHERE class LIKE ?" + where + " ORDER BY id LIMIT ?"
		return s.db.WithContext(ctx).Raw(query, "%Config%", maxSettings).Scan(&rows).Error
	}
	err = read(" AND context IS NULL")
	if err != nil {
		err = read("") // the table's first version has no context
	}
	return rows, err
}
