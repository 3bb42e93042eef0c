package store

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// attemptLog returns a table of attempts, and the id_types in it that are buckler's
// business. The name is empty where package accounts has never made its table.
func (s upkeepRows) attemptLog(ctx context.Context, signIns bool) (table string, types []string, err error) {
	if !signIns {
		return s.tables.TokenLogins, []string{model.TypeToken, model.TypeStrict}, nil
	}
	if !s.shield {
		if found, err := s.hasTable(ctx, s.names.Logins); !found {
			return "", nil, err
		}
	}
	return s.tables.Logins, []string{model.TypePassword, model.TypeHMACLogin, model.TypeReset}, nil
}

func (s upkeepRows) Attempts(ctx context.Context, q model.AttemptQuery) ([]model.Attempt, error) {
	table, types, err := s.attemptLog(ctx, q.SignIns)
	if table == "" {
		return nil, err
	}
	where, args := s.unindexed("id_type IN ?"), []any{types}
	if q.UserID != "" {
		if owner, ok := s.ownerIn(table, q.UserID); ok {
			where, args = where+" AND user_id = ?", append(args, owner)
		} else {
			where += " AND 1 = 0" // a table that cannot be read is still an error
		}
	}
	if q.Failed {
		where += " AND success = 0"
	}
	if !q.Since.IsZero() {
		where, args = where+" AND date >= ?", append(args, s.date(q.Since))
	}
	described, err := s.describesRefusals(ctx, table)
	if err != nil {
		return nil, err
	}
	var refusal string
	for _, column := range refusalColumns {
		if !described {
			column = "NULL"
		}
		refusal += ", COALESCE(" + column + ", '')"
	}
	rows, err := s.db.WithContext(ctx).Raw("SELECT id_type, identifier, user_id, ip_address, COALESCE(user_agent, ''), "+s.dateText("date")+
		", success <> 0"+refusal+" FROM "+table+" WHERE "+where+" ORDER BY date DESC, id DESC LIMIT ?", append(args, q.Limit)...).Rows()
	if err != nil {
		if isDenied(err) {
			err = fmt.Errorf("%w: %w", model.ErrDenied, err)
		}
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var found []model.Attempt
	for rows.Next() {
		var a model.Attempt
		var userID *string
		var date string
		var r model.Refusal
		if err := rows.Scan(&a.Type, &a.Identifier, &userID, &a.Address, &a.UserAgent, &date, &a.Success, &r.Code, &r.Key, &r.Method, &r.Path); err != nil {
			return nil, err
		}
		if r.Code != "" {
			a.Refusal = &r
		}
		if userID != nil {
			a.UserID = *userID
		}
		a.At, _, _ = s.parseDate(date)
		found = append(found, a)
	}
	return found, rows.Err()
}

func (s upkeepRows) PruneAttempts(ctx context.Context, signIns bool, before time.Time, dryRun bool) (int, error) {
	table, types, err := s.attemptLog(ctx, signIns)
	if table == "" {
		return 0, err
	}
	for total, after := 0, int64(math.MinInt64); ; {
		var page []struct {
			ID       int64
			Kind, At string
		}
		err := s.db.WithContext(ctx).Raw("SELECT id, id_type AS kind, "+s.dateText("date")+" AS at FROM "+table+
			" WHERE id > ? ORDER BY id LIMIT ?", s.integer(after), batchRows).Scan(&page).Error
		if err != nil || len(page) == 0 {
			return total, err
		}
		var old []int64
		for _, row := range page {
			_, at, err := s.parseDate(row.At)
			spentMark := signIns && row.Kind == model.TypeDeletion && at.Before(before.Add(-model.DeletionKept))
			if err == nil && (spentMark || at.Before(before) && slices.Contains(types, row.Kind)) {
				old = append(old, row.ID)
			}
		}
		if !dryRun && len(old) > 0 {
			if err := s.batch(ctx, func(tx *gorm.DB) error { return tx.Exec("DELETE FROM "+table+" WHERE id IN ?", old).Error }); err != nil {
				return total, err
			}
		}
		total, after = total+len(old), page[len(page)-1].ID
	}
}
