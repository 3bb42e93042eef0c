package store

import (
	"context"
	"database/sql"
	"errors"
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
	err = s.pool.QueryRowContext(ctx, "SELECT COUNT(*) FROM "+s.tables.Identities).Scan(&n)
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
	if err = s.pool.QueryRowContext(ctx, query, s.names.Identities).Scan(&width); errors.Is(err, sql.ErrNoRows) {
		return 0, nil
	}
	return width, err
}

// Reseal leaves updated_at alone: a token without created_at lapses by it.
func (s upkeepRows) Reseal(ctx context.Context, changes []model.Reseal) (done int, differing []model.Identity, err error) {
	byID := make(map[int64]model.Reseal, len(changes))
	ids := make([]int64, len(changes))
	for i, change := range changes {
		byID[change.Row.ID], ids[i] = change, change.Row.ID
	}
	err = s.withLocked(ctx, ids, func(tx *gorm.DB, rows []model.Identity) error {
		var same []int64
		var args []any
		differing = nil
		for _, row := range rows {
			if change := byID[row.ID]; row.Sealed == change.Row.Sealed && slices.Equal(row.Bound(), change.Row.Bound()) {
				same, args = append(same, row.ID), append(args, row.ID, change.Sealed)
			} else {
				differing = append(differing, row)
			}
		}
		if done = len(same); done == 0 {
			return nil
		}
		return tx.Exec("UPDATE "+s.tables.Identities+" SET secret2 = CASE id"+strings.Repeat(" WHEN ? THEN ?", done)+" END WHERE id IN ?",
			append(args, same)...).Error
	})
	if err != nil {
		return 0, nil, err
	}
	return done, differing, nil
}

func (s upkeepRows) DeleteIf(ctx context.Context, ids []int64, condition func(model.Identity) bool) (int, error) {
	var doomed []int64
	err := s.withLocked(ctx, ids, func(tx *gorm.DB, rows []model.Identity) error {
		doomed = nil
		for _, row := range rows {
			if condition(row) {
				doomed = append(doomed, row.ID)
			}
		}
		return tx.Exec("DELETE FROM "+s.tables.Identities+" WHERE id IN ?", doomed).Error
	})
	if err != nil {
		return 0, err
	}
	return len(doomed), nil
}

func (s upkeepRows) ExpireBy(ctx context.Context, ids []int64, at, now time.Time) (int, error) {
	var later []int64
	err := s.withLocked(ctx, ids, func(tx *gorm.DB, rows []model.Identity) error {
		later = nil
		for _, row := range rows {
			if row.Expires.IsZero() || row.Expires.After(at) {
				later = append(later, row.ID)
			}
		}
		return tx.Exec("UPDATE "+s.tables.Identities+s.setExpiry()+" WHERE id IN ?", s.date(at), s.date(now), later).Error
	})
	if err != nil {
		return 0, err
	}
	return len(later), nil
}

// withLocked gives change those rows that still exist, and nobody else can write
// them meanwhile. They are compared in Go, where no collation has a say.
func (s upkeepRows) withLocked(ctx context.Context, ids []int64, change func(tx *gorm.DB, rows []model.Identity) error) error {
	if len(ids) == 0 {
		return nil
	}
	return s.batch(ctx, func(tx *gorm.DB) error {
		query := s.selectIdentities() + " WHERE id IN ? ORDER BY id"
		if s.dialect != sqlite { // there the transaction holds the one lock
			query += " FOR UPDATE"
		}
		rows, err := s.scanIdentities(tx.Raw(query, ids).Rows())
		if err != nil {
			return err
		}
		return change(tx, rows)
	})
}

// batch runs one transaction of a long job. SQLite has a single lock and no queue
// for it, so there the job then rests as long as it worked, and servers get their turn.
func (s upkeepRows) batch(ctx context.Context, work func(tx *gorm.DB) error) error {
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
