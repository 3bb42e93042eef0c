package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"

	"github.com/buckler-auth/buckler/internal/model"
)

// Each row of the change log names a token or an account, and has a random number, its tag. A reader
// keeps the sum of all tags as it last saw it, adds the tags of the rows that are new to it, and compares
// that with the table's sum. If the two differ it has missed something, whatever the cause: a late commit,
// a restored backup, a DELETE by hand. Pruning keeps the table's sum, so it disturbs no reader that is up to date.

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

// changeID has the tag too, since a restored backup or a logical replica can use an id twice.
type changeID struct{ id, tag int64 }

// logView is the log at one moment: the count and sum of all its rows, and some of them.
type logView struct {
	count, sum int64
	rows       []change
	whole      bool // rows has them all
	readOnly   bool // a read-only server gave it
}

// usable is false for an empty log, from which a deleted row would go unmissed.
func (v logView) usable() bool { return v.count > 0 && v.count <= maxChanges }

// needsPruning is true of an empty log too, since pruning gives it a first row.
func (v logView) needsPruning() bool {
	return !v.readOnly && (v.count == 0 || v.count > 2*keptChanges)
}

// changeReader implements model.ChangeLog.
type changeReader struct {
	*database
	// state is what must stay as it is for the log to be complete. It is "" after an answer that cannot be built on.
	state   string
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
		r.state = ""
	}
	return news, err
}

func (r *changeReader) next(ctx context.Context) (model.Changes, error) {
	catalog, err := r.readCatalog(r.db.WithContext(ctx))
	if err != nil {
		return model.Changes{}, err
	}
	if err := catalog.fault(); err != nil {
		// The triggers may still fill a log that no server goes by.
		return model.Changes{NeedsPruning: r.isLong(ctx, catalog)}, err
	}
	first, err := r.readFirstRows(ctx, catalog)
	if err != nil {
		return model.Changes{}, err
	}
	state := fmt.Sprint(catalog, first, r.demotion.reads.Load())
	stateChanged := state != r.state
	view, err := r.readNews(ctx, stateChanged)
	if err != nil {
		return model.Changes{}, err
	}
	news := model.Changes{NeedsPruning: view.needsPruning()}
	if view.readOnly {
		return news, fmt.Errorf("%w: the database server is read-only, and may miss changes as a standby does: "+
			"let database.dsn name the primary", model.ErrNoChangeLog)
	}
	if !view.usable() {
		return news, fmt.Errorf("%w: table %s is empty or has over %d rows: run `buckler token prune`",
			model.ErrNoChangeLog, r.changeLogName(), maxChanges)
	}
	for _, row := range view.rows {
		if r.seen[row.changeID] {
			continue
		}
		if row.token.Valid {
			news.Tokens = append(news.Tokens, row.token.Int64)
		} else if row.user.Valid {
			news.Users = append(news.Users, row.user.String)
		}
	}
	news.Lost = stateChanged || !r.explains(view) || first.isAmong(news)
	r.state = state
	r.remember(view)
	return news, nil
}

// isLong reports whether a log that may be missing or unreadable needs pruning.
func (r *changeReader) isLong(ctx context.Context, c catalog) bool {
	if !c.has(r.changeLogName()) {
		return false
	}
	view, err := r.read(ctx, math.MaxInt64)
	return err == nil && view.count > 0 && view.needsPruning()
}

// readNews reads the rows past the highest id that it has seen, and the whole log if those are not enough.
func (r *changeReader) readNews(ctx context.Context, afresh bool) (logView, error) {
	after := r.highest
	if afresh {
		after = math.MaxInt64 // only count, since the log may be too long to read
	}
	view, err := r.read(ctx, after)
	if err != nil || view.readOnly || !view.usable() {
		return view, err
	}
	remembersPrunedRows := len(r.seen) > int(view.count)+2*keptChanges
	if afresh || remembersPrunedRows || !r.explains(view) {
		return r.read(ctx, math.MinInt64)
	}
	return view, nil
}

// explains reports whether the unseen rows of a view are all that has happened.
func (r *changeReader) explains(view logView) bool {
	sum := r.sum
	for _, row := range view.rows {
		namesSomething := row.token.Valid || row.user.Valid
		if namesSomething && !r.seen[row.changeID] {
			sum += row.tag
		}
	}
	return sum == view.sum
}

func (r *changeReader) remember(view logView) {
	if view.whole {
		r.seen = make(map[changeID]bool, len(view.rows))
		r.highest = math.MinInt64
	}
	r.sum = view.sum
	for _, row := range view.rows {
		r.seen[row.changeID] = true
		r.highest = max(r.highest, row.id)
	}
}

// read returns the rows after an id.
func (r *changeReader) read(ctx context.Context, after int64) (view logView, err error) {
	err = r.readOnPrimary(ctx, func() (bool, error) {
		view, err = r.readOnce(ctx, after)
		return view.readOnly, err
	})
	return view, unreadable(err)
}

// The kinds of row that readOnce's statement returns.
const (
	changeRow = iota
	totalsRow // its id is the count, and its tag the sum
	readOnlyTotalsRow
)

// readOnce is one statement, so that the rows agree with the sum.
func (r *changeReader) readOnce(ctx context.Context, after int64) (logView, error) {
	log, limit := r.table(r.changeLogName()), maxChanges+1
	later := fmt.Sprintf("SELECT %d, id, tag, token_id, user_id FROM (SELECT * FROM %s WHERE id > %s LIMIT %d) later",
		changeRow, log, r.onlyParameter(), limit)
	totals := fmt.Sprintf("SELECT CASE WHEN %s THEN %d ELSE %d END, COUNT(*), COALESCE(SUM(tag), 0), NULL, NULL "+
		"FROM (SELECT tag FROM %s LIMIT %d) counted", r.readOnly(), readOnlyTotalsRow, totalsRow, log, limit)
	rows, err := r.pool.QueryContext(ctx, later+" UNION ALL "+totals, after)
	if err != nil {
		return logView{}, err
	}
	defer func() { _ = rows.Close() }()
	view := logView{whole: after == math.MinInt64}
	for rows.Next() {
		var kind int
		var row change
		if err := rows.Scan(&kind, &row.id, &row.tag, &row.token, &row.user); err != nil {
			return logView{}, err
		}
		if kind == changeRow {
			view.rows = append(view.rows, row)
			continue
		}
		view.count, view.sum = row.id, row.tag
		view.readOnly = kind == readOnlyTotalsRow
	}
	return view, rows.Err()
}

// unreadable tells a lack of rights from an outage.
func unreadable(err error) error {
	if isDenied(err) {
		return fmt.Errorf("%w: %w", model.ErrNoChangeLog, err)
	}
	return err
}
