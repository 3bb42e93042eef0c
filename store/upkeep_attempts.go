package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// youngPages is after how many pages in a row without an old attempt a server stops looking for one.
const youngPages = 20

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
	described, err := s.describesRequests(ctx, table)
	if err != nil {
		return nil, err
	}
	if q.Key != "" && !described {
		return nil, s.noAttemptKeys()
	}
	columns := "id_type, identifier, user_id, ip_address, user_agent, " + s.dateText("date") + ", success <> 0"
	for _, column := range requestColumns {
		if !described {
			column = "NULL"
		}
		columns += ", COALESCE(" + column + ", '')"
	}
	where, args := s.attemptCondition(table, types, q)
	query := "SELECT " + columns + " FROM " + table + " WHERE " + where + " ORDER BY date DESC, id DESC LIMIT ?"
	rows, err := s.db.WithContext(ctx).Raw(query, append(args, q.Limit)...).Rows()
	if isDenied(err) {
		return nil, fmt.Errorf("%w: %w", model.ErrDenied, err)
	}
	if err != nil {
		return nil, err
	}
	return s.scanAttempts(rows)
}

// noAttemptKeys is an error, since an empty list would say that the key did nothing.
func (s upkeepRows) noAttemptKeys() error {
	if s.shield {
		return fmt.Errorf("%w: Shield's table has no column for them, so list by user", model.ErrNoAttemptKeys)
	}
	return fmt.Errorf("%w: run `buckler migrate`", model.ErrNoAttemptKeys)
}

func (s upkeepRows) attemptCondition(table string, types []string, q model.AttemptQuery) (where string, args []any) {
	where = s.unindexed("id_type IN ?")
	args = []any{types}
	// An impossible value still has the table read, so that one which cannot be read is an error.
	equals := func(condition string, value any, possible bool) {
		if possible {
			where += " AND " + condition
			args = append(args, value)
		} else {
			where += " AND 1 = 0"
		}
	}
	ofUser := "user_id = ?"
	if q.Key != "" {
		equals("token_key = ?", q.Key, model.ValidText(q.Key))
		ofUser = s.unindexed(ofUser)
	}
	if q.UserID != "" {
		owner, possible := s.ownerIn(table, q.UserID)
		equals(ofUser, owner, possible)
	}
	if q.Failed {
		where += " AND success = 0"
	}
	if !q.Since.IsZero() {
		where += " AND date >= ?"
		args = append(args, s.date(q.Since))
	}
	return where, args
}

func (s upkeepRows) scanAttempts(rows *sql.Rows) ([]model.Attempt, error) {
	defer func() { _ = rows.Close() }()
	var found []model.Attempt
	for rows.Next() {
		var a model.Attempt
		var userID, userAgent sql.NullString
		var date string
		err := rows.Scan(&a.Type, &a.Identifier, &userID, &a.Address, &userAgent, &date, &a.Success,
			&a.Code, &a.Key, &a.Method, &a.Path)
		if err != nil {
			return nil, err
		}
		a.UserID = userID.String
		a.UserAgent = userAgent.String
		a.At, _, _ = s.parseDate(date)
		found = append(found, a)
	}
	return found, rows.Err()
}

// pruning is one walk over a table of attempts.
type pruning struct {
	signIns bool
	before  time.Time
	dryRun  bool
	// inBackground ends the walk once the rows are young, and bounds each page by model.Timeout.
	inBackground bool

	table   string
	types   []string
	after   int64 // the last id that has been read
	young   int   // how many of the last pages had no old row
	deleted int
}

func (s upkeepRows) PruneAttempts(ctx context.Context, signIns bool, before time.Time, dryRun bool) (int, error) {
	p := &pruning{signIns: signIns, before: before, dryRun: dryRun}
	err := s.prune(ctx, p)
	return p.deleted, err
}

func (s upkeepRows) ExpireAttempts(ctx context.Context, before time.Time) error {
	requests := s.prune(ctx, &pruning{before: before, inBackground: true})
	signIns := s.prune(ctx, &pruning{signIns: true, before: before, inBackground: true})
	return errors.Join(requests, signIns)
}

func (s upkeepRows) prune(ctx context.Context, p *pruning) (err error) {
	p.table, p.types, err = s.attemptLog(ctx, p.signIns)
	if p.table == "" {
		return err
	}
	p.after = math.MinInt64
	for {
		more, err := s.prunePage(ctx, p)
		if err != nil || !more {
			return err
		}
		if p.inBackground && p.young == youngPages {
			return nil
		}
	}
}

// prunePage deletes the old ones among the next batchRows rows.
func (s upkeepRows) prunePage(ctx context.Context, p *pruning) (more bool, err error) {
	if p.inBackground {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, model.Timeout)
		defer cancel()
	}
	var page []struct {
		ID       int64
		Kind, At string
	}
	query := "SELECT id, id_type AS kind, " + s.dateText("date") + " AS at FROM " + p.table +
		" WHERE id > ? ORDER BY id LIMIT ?"
	err = s.db.WithContext(ctx).Raw(query, s.integer(p.after), batchRows).Scan(&page).Error
	if err != nil || len(page) == 0 {
		return false, err
	}
	p.young++
	var doomed []int64
	for _, row := range page {
		p.after = row.ID
		_, at, unreadable := s.parseDate(row.At)
		if unreadable != nil || !at.Before(p.before) {
			continue
		}
		p.young = 0
		spentMark := p.signIns && row.Kind == model.TypeDeletion && at.Before(p.before.Add(-model.DeletionKept))
		if spentMark || slices.Contains(p.types, row.Kind) {
			doomed = append(doomed, row.ID)
		}
	}
	if !p.dryRun && len(doomed) > 0 {
		err := s.batch(ctx, func(tx *gorm.DB) error {
			return tx.Exec("DELETE FROM "+p.table+" WHERE id IN ?", doomed).Error
		})
		if err != nil {
			return false, err
		}
	}
	p.deleted += len(doomed)
	return true, nil
}
