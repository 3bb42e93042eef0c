package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

const (
	// actionMissed marks when a token was first seen to be gone without a row for its revocation.
	// Its history is kept from then on as if it had been revoked. Nobody is shown this row.
	actionMissed = "missed"
	// maxEventBytes ends a statement that inserts events, well below what MySQL takes in one packet.
	maxEventBytes = 1 << 20
)

func (s *database) historyAddition() addition {
	longText := "text"
	if s.dialect == mysql {
		longText = "mediumtext"
	}
	return addition{
		what:  "the table for the history of tokens",
		table: nameAfter(s.names.Identities, "history"),
		definition: `id {serial},
	date {date} NOT NULL,
	action varchar(16) NOT NULL,
	token_key varchar(255) NOT NULL,
	user_id varchar(255) NOT NULL,
	name varchar(255),
	actor varchar(255),
	address varchar(255),
	changes ` + longText,
		indexed: []string{"token_key", "user_id", "actor"},
		rights:  []string{"SELECT", "INSERT", "UPDATE"},
	}
}

func (s *database) historyTable() string { return s.table(s.historyAddition().table) }

// Witness gives the store the application's clock and log. Call it before the first change.
func (s *database) Witness(witness model.Witness) { s.witness = witness }

func eventsOf(ctx context.Context, edits []model.Edit, now time.Time) []model.Event {
	actor, _ := ctx.Value(model.ActorKey{}).(model.Actor)
	actor = model.Actor{Name: whole.fit(actor.Name), Address: whole.fit(actor.Address)}
	events := make([]model.Event, len(edits))
	for i, edit := range edits {
		row := edit.After
		if row == nil {
			row = edit.Before
		}
		events[i] = model.Event{
			At: now, Action: edit.Action, Key: row.Key, UserID: row.UserID, Name: row.Name,
			Actor: actor, Changes: tokenrow.Changes(edit),
		}
	}
	return events
}

// announce logs events after their commit, or at once inside an application's transaction.
func (s *database) announce(ctx context.Context, events []model.Event) {
	for _, event := range events {
		attributes := []slog.Attr{
			slog.String("action", event.Action),
			slog.String("key", event.Key),
			slog.String("user_id", event.UserID),
			slog.String("name", event.Name),
			slog.String("actor", event.Actor.Name),
			slog.String("address", event.Actor.Address),
			slog.String("changes", event.Changes),
		}
		if s.borrowed {
			attributes = append(attributes, slog.Bool("uncommitted", true))
		}
		s.witness.Log.LogAttrs(ctx, slog.LevelInfo, "buckler: token "+event.Action, attributes...)
	}
}

// tryHistory runs work, which writes to the history. If that fails, the change goes on without it: a
// revocation matters more than its record. The error is for a transaction that the failure has ended.
func (s *database) tryHistory(tx *gorm.DB, work func(tx *gorm.DB) error) error {
	if s.shield {
		return nil
	}
	undone, err := withSavepoint(tx, "buckler_history", work)
	if !undone {
		return err
	}
	if !isMissingTable(err) && !isDenied(err) { // doctor reports these
		s.witness.Log.WarnContext(tx.Statement.Context, "buckler: a change has no row in the history", "error", err)
	}
	return nil
}

func (s *database) recordEvents(tx *gorm.DB, events []model.Event) error {
	if len(events) == 0 {
		return nil
	}
	return s.tryHistory(tx, func(tx *gorm.DB) error { return s.insertEvents(tx, events) })
}

func (s *database) insertEvents(tx *gorm.DB, events []model.Event) error {
	const columns = " (date, action, token_key, user_id, name, actor, address, changes) VALUES "
	for len(events) > 0 {
		var args []any
		rows, size := 0, 0
		for rows < min(len(events), batchRows) && size < maxEventBytes {
			event := events[rows]
			args = append(args, s.date(event.At), event.Action, whole.fit(event.Key), whole.fit(event.UserID),
				nullable(whole.fit(event.Name)), nullable(event.Actor.Name), nullable(event.Actor.Address),
				nullable(event.Changes))
			size += len(event.Changes)
			rows++
		}
		if err := tx.Exec("INSERT INTO "+s.historyTable()+columns+placeholders(rows, 8), args...).Error; err != nil {
			return err
		}
		events = events[rows:]
	}
	return nil
}

// anonymize clears the names and addresses in a user's history, with the changes that may hold one.
func (s *database) anonymize(tx *gorm.DB, userID string) error {
	const personal = `changes LIKE '%"name":%' OR changes LIKE '%"allow":%' OR changes LIKE '%"labels":%'`
	return s.tryHistory(tx, func(tx *gorm.DB) error {
		return tx.Exec("UPDATE "+s.historyTable()+" SET name = NULL, address = NULL, "+
			"changes = CASE WHEN "+personal+" THEN NULL ELSE changes END WHERE user_id = ?", userID).Error
	})
}

// checkHistory returns an error that matches model.ErrNoHistory unless the history can be read.
func (s *database) checkHistory(ctx context.Context) error {
	if s.shield {
		return fmt.Errorf("%w: on Shield's tables, look for \"buckler: token\" in the servers' logs", model.ErrNoHistory)
	}
	readable := s.historyAddition()
	readable.rights = []string{"SELECT"}
	usable, err := s.usable(s.db.WithContext(ctx), readable)
	if err != nil || usable {
		return err
	}
	return fmt.Errorf("%w: run `buckler migrate`, and let the database user read table %s",
		model.ErrNoHistory, readable.table)
}

func (s upkeepRows) History(ctx context.Context, query model.HistoryQuery) ([]model.Event, error) {
	if err := s.checkHistory(ctx); err != nil {
		return nil, err
	}
	where := "action <> ?"
	args := []any{actionMissed}
	for _, filter := range [][2]string{{"token_key", query.Key}, {"user_id", query.UserID}, {"actor", query.Actor}} {
		column, value := filter[0], filter[1]
		if !model.ValidText(value) {
			return nil, nil
		}
		if value != "" {
			where += " AND " + column + " = ?"
			args = append(args, value)
		}
	}
	events, err := s.events(s.db.WithContext(ctx), where+" ORDER BY id DESC LIMIT ?", append(args, query.Limit)...)
	slices.Reverse(events)
	// MySQL ignores trailing spaces, by which one user's id could stand for another's.
	others := func(event model.Event) bool { return query.UserID != "" && event.UserID != query.UserID }
	return slices.DeleteFunc(events, others), err
}

// events returns the rows that meet a condition, which may end in ORDER BY and LIMIT.
func (s *database) events(db *gorm.DB, where string, args ...any) ([]model.Event, error) {
	rows, err := db.Raw("SELECT "+s.dateText("date")+", action, token_key, user_id, COALESCE(name, ''), "+
		"COALESCE(actor, ''), COALESCE(address, ''), COALESCE(changes, '{}') FROM "+s.historyTable()+
		" WHERE "+where, args...).Rows()
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var events []model.Event
	for rows.Next() {
		var e model.Event
		var date string
		err := rows.Scan(&date, &e.Action, &e.Key, &e.UserID, &e.Name, &e.Actor.Name, &e.Actor.Address, &e.Changes)
		if err != nil {
			return nil, err
		}
		e.At, _, _ = s.parseDate(date)
		events = append(events, e)
	}
	return events, rows.Err()
}

// latestEvents returns the newest row of each of these keys that has one.
func (s *database) latestEvents(db *gorm.DB, keys []string) ([]model.Event, error) {
	var ids []int64
	query := "SELECT MAX(id) FROM " + s.historyTable() + " WHERE token_key IN ? GROUP BY token_key"
	if err := db.Raw(query, keys).Scan(&ids).Error; len(ids) == 0 {
		return nil, err
	}
	return s.events(db, "id IN ?", ids)
}

func isEnd(event model.Event) bool {
	return event.Action == model.ActionRevoked || event.Action == actionMissed
}

func (s upkeepRows) Revoked(ctx context.Context, keys []string) ([]string, error) {
	err := s.checkHistory(ctx)
	if errors.Is(err, model.ErrNoHistory) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return s.goneAmong(s.db.WithContext(ctx), keys)
}

// goneAmong returns those keys that have a history and no token, however it was deleted.
func (s *database) goneAmong(db *gorm.DB, keys []string) ([]string, error) {
	var recorded, present []string
	query := "SELECT DISTINCT token_key FROM " + s.historyTable() + " WHERE token_key"
	if err := s.amongKeys(db, query, keys).Scan(&recorded).Error; len(recorded) == 0 {
		return nil, err
	}
	query = "SELECT secret FROM " + s.tables.Identities + " WHERE " + isToken + " AND secret"
	if err := s.amongKeys(db, query, recorded).Scan(&present).Error; err != nil {
		return nil, err
	}
	return slices.DeleteFunc(recorded, func(key string) bool { return slices.Contains(present, key) }), nil
}
