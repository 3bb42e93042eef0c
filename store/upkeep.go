package store

import (
	"context"
	"database/sql"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// batchTries is how often a batch is sent when it loses a fight for locks.
	batchTries = 5
	// maxPause bounds the rest that follows a batch on SQLite.
	maxPause = 200 * time.Millisecond
)

// upkeepRows implements model.Upkeep.
type upkeepRows struct{ *database }

// Upkeep gives package tokens the rows of all owners.
func (s *database) Upkeep() model.Upkeep { return upkeepRows{s} }

func (s upkeepRows) Count(ctx context.Context) (n int, err error) {
	err = s.db.WithContext(ctx).Raw("SELECT COUNT(*) FROM " + s.tables.Identities).Scan(&n).Error
	return n, err
}

// Page does not select by type. A planner without statistics would take that
// index and sort the whole table for each page.
func (s upkeepRows) Page(ctx context.Context, after int64) ([]model.Identity, error) {
	return s.identities(ctx, "id > ? ORDER BY id LIMIT ?", s.integer(after), batchRows)
}

// Newest hides the type from the planner, for the same reason as Page.
func (s upkeepRows) Newest(ctx context.Context, limit int) ([]model.Identity, error) {
	return s.identities(ctx, "LOWER(type) IN (?, ?) ORDER BY id DESC LIMIT ?", model.TypeToken, model.TypeStrict, limit)
}

// SealedUnder hides the type from the planner, for the same reason as Page.
func (s upkeepRows) SealedUnder(ctx context.Context, name string, after int64) ([]model.Identity, error) {
	start := "$b6$" + name + "$"
	where := "id > ? AND SUBSTR(secret2, 1, " + strconv.Itoa(len(start)) + ") = ? AND LOWER(type) IN (?, ?, ?)"
	return s.identities(ctx, where+" ORDER BY id LIMIT ?",
		s.integer(after), start, model.TypeToken, model.TypeStrict, model.TypeHMACLogin, batchRows)
}

func (s upkeepRows) SealedWidth(ctx context.Context) (width int, err error) {
	query := "SELECT LEAST(COALESCE(character_maximum_length, 0), 65535) FROM information_schema.columns " +
		"WHERE table_schema = DATABASE() AND table_name = ? AND column_name = 'secret2'"
	switch s.dialect {
	case sqlite:
		return 0, nil
	case postgres:
		query = "SELECT GREATEST(atttypmod - 4, 0) FROM pg_attribute WHERE attrelid = " +
			s.regclass("$1") + " AND attname = 'secret2'"
	}
	err = s.db.Statement.ConnPool.QueryRowContext(ctx, query, s.names.Identities).Scan(&width)
	if errors.Is(err, sql.ErrNoRows) {
		return 0, nil
	}
	return width, err
}

// Reseal leaves updated_at alone: a token without created_at lapses by it. The token stays
// what it was, so it gets no history.
func (s upkeepRows) Reseal(ctx context.Context, changes []model.Reseal) (int, []model.Identity, error) {
	byID := make(map[int64]model.Reseal, len(changes))
	for _, change := range changes {
		byID[change.Row.ID] = change
	}
	var same []int64
	var differing []model.Identity
	err := s.batch(ctx, func(tx *gorm.DB) error {
		rows, err := s.lockIDs(tx, slices.Collect(maps.Keys(byID)))
		if err != nil {
			return err
		}
		var args []any
		same, differing = nil, nil
		for _, row := range rows {
			change := byID[row.ID]
			if row.Sealed != change.Row.Sealed || !slices.Equal(row.Bound(), change.Row.Bound()) {
				differing = append(differing, row)
				continue
			}
			same = append(same, row.ID)
			args = append(args, row.ID, change.Sealed)
		}
		if len(same) == 0 {
			return nil
		}
		cases := strings.Repeat(" WHEN ? THEN ?", len(same))
		return tx.Exec("UPDATE "+s.tables.Identities+" SET secret2 = CASE id"+cases+" END WHERE id IN ?",
			append(args, same)...).Error
	})
	if err != nil {
		return 0, nil, err
	}
	return len(same), differing, nil
}

// batch runs one transaction of a long job. SQLite has a single lock and no queue
// for it, so there the job then rests as long as it worked, and servers get their turn.
func (s upkeepRows) batch(ctx context.Context, work func(tx *gorm.DB) error) error {
	if s.borrowed {
		return s.transact(ctx, work)
	}
	for try := 1; ; try++ {
		began := time.Now()
		err := s.transact(ctx, work)
		if s.dialect == sqlite {
			time.Sleep(min(time.Since(began), maxPause))
		}
		if err == nil || try == batchTries || !isLockError(err) {
			return err
		}
	}
}
