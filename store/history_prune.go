package store

import (
	"context"
	"errors"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// PruneHistory walks the rows in the order of their ids, which is nearly that of their
// dates, and stops at the first page that has no old one.
func (s upkeepRows) PruneHistory(ctx context.Context, before time.Time) error {
	err := s.checkHistory(ctx)
	if errors.Is(err, model.ErrNoHistory) {
		return nil
	}
	for after := int64(0); err == nil; {
		var page []struct {
			ID           int64
			TokenKey, At string
		}
		err = s.db.WithContext(ctx).Raw("SELECT id, token_key, "+s.dateText("date")+" AS at FROM "+s.historyTable()+
			" WHERE id > ? ORDER BY id LIMIT ?", s.integer(after), batchRows).Scan(&page).Error
		var keys []string
		for _, row := range page {
			after = row.ID
			if _, at, _ := s.parseDate(row.At); at.Before(before) {
				keys = append(keys, row.TokenKey)
			}
		}
		if err != nil || len(keys) == 0 {
			return err
		}
		err = s.pruneHistoryOf(ctx, keys, before)
	}
	return err
}

// pruneHistoryOf deletes the rows of those keys whose token ended before a time.
func (s upkeepRows) pruneHistoryOf(ctx context.Context, keys []string, before time.Time) error {
	db := s.db.WithContext(ctx)
	gone, err := s.goneAmong(db, keys)
	if len(gone) == 0 {
		return err
	}
	latest, err := s.latestEvents(db, gone)
	if err != nil {
		return err
	}
	var ended []string
	var marks []model.Event
	for _, event := range latest {
		if !isEnd(event) {
			mark := model.Event{At: s.witness.Now(), Action: actionMissed, Key: event.Key, UserID: event.UserID}
			marks = append(marks, mark)
		} else if event.At.Before(before) {
			ended = append(ended, event.Key)
		}
	}
	if len(ended)+len(marks) == 0 {
		return nil
	}
	return s.batch(ctx, func(tx *gorm.DB) error {
		if err := s.insertEvents(tx, marks); err != nil || len(ended) == 0 {
			return err
		}
		// The date spares a key that has been imported anew since it was read.
		return tx.Exec("DELETE FROM "+s.historyTable()+" WHERE token_key IN ? AND date <= ?", ended, s.date(before)).Error
	})
}
