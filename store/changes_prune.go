package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// errOvertaken undoes a batch whose rows another process has pruned, or among which a late commit has put one.
var errOvertaken = errors.New("the change log changed while it was pruned")

func (r *changeReader) Prune(ctx context.Context) error { return r.pruneChanges(ctx) }

func (s upkeepRows) PruneChanges(ctx context.Context) error {
	if s.shield {
		return nil
	}
	found, err := s.hasTable(ctx, s.changeLogName())
	if !found {
		return err
	}
	err = s.pruneChanges(ctx)
	if err != nil && !isDenied(err) {
		return fmt.Errorf("pruning table %s: %w", s.changeLogName(), err)
	}
	return nil
}

func (s *database) pruneChanges(ctx context.Context) error {
	for overtaken := 0; overtaken < batchTries; {
		more, err := s.pruneBatch(ctx)
		if errors.Is(err, errOvertaken) {
			overtaken++
			continue
		}
		if err != nil || !more {
			return err
		}
	}
	return nil // another process is at it
}

func (s *database) pruneBatch(ctx context.Context) (more bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	log := s.table(s.changeLogName())
	err = upkeepRows{s}.batch(ctx, func(tx *gorm.DB) error {
		var count int64
		row := tx.Raw("SELECT COUNT(*) FROM (SELECT id FROM "+log+" LIMIT ?) counted", maxChanges+keptChanges).Row()
		if err := row.Scan(&count); err != nil {
			return err
		}
		more = count == maxChanges+keptChanges
		if count == 0 {
			return tx.Exec(s.seedChanges()).Error
		}
		if count <= keptChanges+1 {
			return nil
		}
		return replaceOldest(tx, log)
	})
	return more, err
}

// replaceOldest replaces the rows with the lowest ids by one that names nothing and has the sum of their
// tags. Rows that share an id with the last of them, as they can on a logical replica, go with it.
func replaceOldest(tx *gorm.DB, log string) error {
	// The rows to keep are counted again, since another process may have pruned meanwhile.
	newestToGo := "SELECT id FROM " + log + " ORDER BY id DESC LIMIT 1 OFFSET ?"
	oldest := "SELECT id FROM " + log + " WHERE id <= (" + newestToGo + ") ORDER BY id LIMIT ?"
	var last sql.NullInt64
	row := tx.Raw("SELECT MAX(id) FROM ("+oldest+") oldest", keptChanges, maxChanges).Row()
	if err := row.Scan(&last); err != nil || !last.Valid {
		return err
	}
	var count, sum int64
	row = tx.Raw("SELECT COUNT(*), COALESCE(SUM(tag), 0) FROM "+log+" WHERE id <= ?", last).Row()
	if err := row.Scan(&count, &sum); err != nil || count < 2 {
		return err
	}
	deleted := tx.Exec("DELETE FROM "+log+" WHERE id <= ?", last)
	if deleted.Error != nil {
		return deleted.Error
	}
	if deleted.RowsAffected != count {
		return errOvertaken
	}
	return tx.Exec("INSERT INTO "+log+" (tag) VALUES (?)", sum).Error
}

// whyUnpruned returns a sentence if this database user cannot keep the change log short, and otherwise "".
func (s *database) whyUnpruned(ctx context.Context) (string, error) {
	db := s.db.WithContext(ctx)
	catalog, err := s.readCatalog(db)
	if err != nil {
		return "", err
	}
	name, log := s.changeLogName(), s.table(s.changeLogName())
	err = s.tryAndUndo(ctx, func(tx *gorm.DB) error {
		return runEach(tx, "DELETE FROM "+log+" WHERE 1 = 0",
			"INSERT INTO "+log+" (tag) SELECT tag FROM "+log+" WHERE 1 = 0")
	})
	if !isDenied(err) && !catalog.has(securedLog) {
		return "", nil // other checks report a missing log, and a database that takes no writes
	}
	return fmt.Sprintf("servers cannot prune the change log, table %s: let the database user SELECT, INSERT and "+
		"DELETE all its rows, or schedule `buckler token prune` as one who may", name), nil
}
