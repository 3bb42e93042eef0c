package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"slices"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// Each row of the change log names a token or an account, and has a random tag. Pruning
// replaces rows by one that names nothing and has the sum of their tags. So the sum of all
// tags grows by exactly the tags of new changes, and a reader whose own sum differs has missed
// something, whatever the cause: a late commit, pruning, a restored backup, a DELETE by hand.

const (
	// keptChanges is how many rows pruning leaves. It begins at twice as many.
	keptChanges = 1000
	// maxChanges bounds what a reader reads, and what pruning deletes at a time.
	maxChanges = 10_000
)

// change is a row of the log.
type change struct {
	changeID
	token sql.NullInt64
	user  sql.NullString
}

type changeID struct{ id, tag int64 }

// logView is the log at one moment: the count and sum of all its rows, and some of them.
type logView struct {
	count, sum int64
	rows       []change
}

// changeReader implements model.ChangeLog.
type changeReader struct {
	*database
	catalog string // as at the last answer, or "" before the first
	sum     int64
	highest int64
	seen    map[changeID]bool
}

func (s tokenRows) Changes() model.ChangeLog {
	if s.shield {
		return nil
	}
	return &changeReader{database: s.database}
}

func (r *changeReader) Next(ctx context.Context) (model.Changes, error) {
	news, err := r.next(ctx)
	if errors.Is(err, model.ErrNoChangeLog) {
		r.catalog = ""
	}
	return news, err
}

func (r *changeReader) next(ctx context.Context) (news model.Changes, err error) {
	catalog, err := r.readCatalog(r.db.WithContext(ctx))
	if err != nil {
		return news, err
	}
	if err := catalog.fault(); err != nil {
		return news, err
	}
	first, err := r.readFirstRows(ctx, catalog)
	if err != nil {
		return news, err
	}
	state := catalog.String() + first.String()
	news.Lost = state != r.catalog
	after := r.highest
	if news.Lost {
		after = math.MaxInt64 // only count, since it may be too long to read
	}
	view, err := r.read(ctx, after)
	whole := err == nil && view.usable() && (news.Lost || !r.explains(view) || len(r.seen) > int(view.count)+2*keptChanges)
	if whole {
		view, err = r.read(ctx, math.MinInt64)
	}
	if err != nil {
		return news, err
	}
	news.NeedsPruning = view.count == 0 || view.count > 2*keptChanges
	if !view.usable() {
		return news, fmt.Errorf("%w: table %s is empty or has over %d rows, until a server that may write to it has pruned it",
			model.ErrNoChangeLog, r.changeLogName(), maxChanges)
	}
	news.Lost = news.Lost || !r.explains(view)
	for _, row := range view.rows {
		if row.token.Valid && !r.seen[row.changeID] {
			news.Tokens = append(news.Tokens, row.token.Int64)
		} else if row.user.Valid && !r.seen[row.changeID] {
			news.Users = append(news.Users, row.user.String)
		}
	}
	news.Lost = news.Lost || first.token.Valid && slices.Contains(news.Tokens, first.token.Int64) ||
		first.user.Valid && slices.Contains(news.Users, first.user.String)
	r.catalog = state
	r.remember(view, whole)
	return news, nil
}

// usable is false for an empty log, from which a deleted row would go unmissed.
func (v logView) usable() bool { return v.count > 0 && v.count <= maxChanges }

// explains reports whether the unseen rows of a view are all that has happened.
func (r *changeReader) explains(view logView) bool {
	sum := r.sum
	for _, row := range view.rows {
		if (row.token.Valid || row.user.Valid) && !r.seen[row.changeID] {
			sum += row.tag
		}
	}
	return sum == view.sum
}

func (r *changeReader) remember(view logView, whole bool) {
	if whole {
		r.seen, r.highest = make(map[changeID]bool, len(view.rows)), math.MinInt64
	}
	r.sum = view.sum
	for _, row := range view.rows {
		r.seen[row.changeID], r.highest = true, max(r.highest, row.id)
	}
}

// read returns the rows after an id. It is one statement, so that they agree with the sum.
func (r *changeReader) read(ctx context.Context, after int64) (view logView, err error) {
	rows, err := r.db.WithContext(ctx).Raw(fmt.Sprintf(
		"SELECT 0, id, tag, token_id, user_id FROM (SELECT * FROM %[1]s WHERE id > ? LIMIT %[2]d) later UNION ALL "+
			"SELECT 1, COUNT(*), COALESCE(SUM(tag), 0), NULL, NULL FROM (SELECT tag FROM %[1]s LIMIT %[2]d) counted",
		r.table(r.changeLogName()), maxChanges+1), r.integer(after)).Rows()
	if err != nil {
		return view, r.unreadable(err)
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var row change
		var total bool
		if err := rows.Scan(&total, &row.id, &row.tag, &row.token, &row.user); err != nil {
			return view, err
		}
		if total {
			view.count, view.sum = row.id, row.tag
		} else {
			view.rows = append(view.rows, row)
		}
	}
	return view, r.unreadable(rows.Err())
}

// unreadable tells a lack of rights from an outage.
func (r *changeReader) unreadable(err error) error {
	if err != nil && isDenied(err) {
		return fmt.Errorf("%w: %w", model.ErrNoChangeLog, err)
	}
	return err
}

func (r *changeReader) Prune(ctx context.Context) error {
	for {
		if more, err := r.pruneOldest(ctx); err != nil || !more {
			return err
		}
	}
}

func (r *changeReader) pruneOldest(ctx context.Context) (more bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	table, errOvertaken := r.table(r.changeLogName()), errors.New("overtaken")
	err = upkeepRows{r.database}.batch(ctx, func(tx *gorm.DB) error {
		var count, sum, last int64
		oldest := func(n int64) error {
			return tx.Raw("SELECT COUNT(*), COALESCE(SUM(tag), 0), COALESCE(MAX(id), 0) FROM (SELECT id, tag FROM "+table+" ORDER BY id LIMIT ?) oldest", n).
				Row().Scan(&count, &sum, &last)
		}
		if err := oldest(maxChanges + keptChanges); err != nil {
			return err
		}
		if count == 0 {
			return tx.Exec(r.seedChanges()).Error
		}
		if more = count == maxChanges+keptChanges; count <= keptChanges+1 {
			return nil
		}
		if err := oldest(count - keptChanges); err != nil {
			return err
		}
		if deleted := tx.Exec("DELETE FROM "+table+" WHERE id <= ?", last); deleted.Error != nil {
			return deleted.Error
		} else if deleted.RowsAffected != count {
			return errOvertaken // by another process, or by a late commit
		}
		return tx.Exec("INSERT INTO "+table+" (tag) VALUES (?)", sum).Error
	})
	if errors.Is(err, errOvertaken) {
		return false, nil
	}
	return more, err
}
