package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// probeRows is enough attempts to need new pages, where one would fit into the last.
	probeRows = 200
	// probeBytes is more than SQLite's cache holds. Less would be rolled back without ever reaching the disk.
	probeBytes = 4 << 20
)

// tryAndUndo runs work in a transaction that it rolls back.
func (s *database) tryAndUndo(ctx context.Context, work func(tx *gorm.DB) error) error {
	errUndo := errors.New("rolled back")
	err := s.transact(ctx, func(tx *gorm.DB) error {
		if err := work(tx); err != nil {
			return err
		}
		return errUndo
	})
	if errors.Is(err, errUndo) {
		return nil
	}
	return err
}

// CheckWritable makes the writes that a server makes, and rolls them back. It fails on a database that is read-only
// or full, and on one that cannot revoke. PostgreSQL and MySQL skip the ids of the attempts that it tried.
func (s upkeepRows) CheckWritable(ctx context.Context) error {
	if err := s.tryAndUndo(ctx, s.tryAttempts); err != nil {
		return err
	}
	return s.CheckRevocable(ctx)
}

func (s *database) tryAttempts(tx *gorm.DB) error {
	if err := tx.Exec("UPDATE " + s.tables.Identities + " SET last_used_at = NULL WHERE 1 = 0").Error; err != nil {
		return fmt.Errorf("writing to table %s: %w", s.names.Identities, err)
	}
	text := strings.Repeat("x", model.MaxText)
	attempt := model.Attempt{Type: model.TypeToken, Identifier: text, UserAgent: text, At: time.Now()}
	err := s.insertAttempts(tx, s.tables.TokenLogins, slices.Repeat([]model.Attempt{attempt}, probeRows), whole, false)
	if err == nil && s.dialect == sqlite {
		const enlarge = " SET user_agent = zeroblob(?) WHERE rowid = last_insert_rowid()"
		err = tx.Exec("UPDATE "+s.tables.TokenLogins+enlarge, probeBytes).Error
	}
	if err != nil {
		return fmt.Errorf("writing to table %s: %w", s.names.TokenLogins, err)
	}
	return nil
}

func (s upkeepRows) CheckRevocable(ctx context.Context) error {
	owner, known, err := s.someOwner(ctx)
	if err != nil {
		return err
	}
	err = s.tryAndUndo(ctx, s.tokenProbe(owner).run)
	if !known && errors.Is(err, errProbeRefused) {
		err = nil // a foreign key or a column's type asks for a real user
	}
	if err != nil || s.shield {
		return s.blameTrigger(ctx, err)
	}
	// Whether a server needs the table of accounts is not known here, so only its triggers count.
	err = s.blameTrigger(ctx, s.tryAndUndo(ctx, s.accountProbe().run))
	if errors.Is(err, model.ErrBrokenTrigger) {
		return err
	}
	return nil
}

// blameTrigger consults PostgreSQL's catalog, whose error is the same for a trigger's rights as for a policy.
func (s *database) blameTrigger(ctx context.Context, err error) error {
	if s.dialect != postgres || !isDenied(err) {
		return err
	}
	if broken, _ := s.brokenTriggers(s.db.WithContext(ctx)); len(broken) > 0 {
		return fmt.Errorf("%w: %w", model.ErrBrokenTrigger, err)
	}
	return err
}

// someOwner returns the id of a user, for a table that refers to the users. If there is none it makes one up.
func (s *database) someOwner(ctx context.Context) (owner any, known bool, err error) {
	query := "SELECT user_id FROM " + s.tables.Identities + " LIMIT 1"
	if s.shield {
		query = "SELECT id FROM " + s.tables.Users + " LIMIT 1"
	}
	var ids []string
	if err := s.db.WithContext(ctx).Raw(query).Scan(&ids).Error; err != nil {
		return nil, false, err
	}
	for _, id := range ids {
		if owner, fits := s.owner(id); fits {
			return owner, true, nil
		}
	}
	return "1", false, nil
}

// errProbeRefused reports that a table takes no row with a probe's values.
var errProbeRefused = errors.New("the table refuses the row")

// probe is a row to insert, change and delete, which runs every trigger of its table.
type probe struct {
	*database
	table   string
	columns []string
	values  []any
	change  string      // an assignment that the change log notes
	where   clause.Expr // finds the row by an index, so that no other is locked
}

func (s *database) tokenProbe(owner any) probe {
	key := "doctor-" + rand.Text()
	p := probe{
		database: s,
		table:    s.names.Identities,
		columns:  []string{"user_id", "type", "secret", "secret2", "name"},
		values:   []any{owner, model.TypeToken, key, "", "doctor"},
		change:   "name = 'changed'",
		where:    gorm.Expr("type = ? AND secret = ?", model.TypeToken, key),
	}
	if !s.shield { // a negative id uses up none of the real ones, and Shield's column has no sign
		p.columns = append(p.columns, "id")
		p.values = append(p.values, -1-mathrand.Int64N(1<<30))
	}
	return p
}

func (s *database) accountProbe() probe {
	id := model.NewAccountID()
	return probe{
		database: s,
		table:    s.names.Accounts,
		columns:  []string{"id", "email"},
		values:   []any{id, id + "@doctor.invalid"},
		change:   "status = 'banned'",
		where:    gorm.Expr("id = ?", id),
	}
}

// run leaves it to the caller to roll back.
func (p probe) run(tx *gorm.DB) error {
	table, columns := p.database.table(p.table), strings.Join(p.columns, ", ")
	insert := "INSERT INTO " + table + " (" + columns + ") "
	update := "UPDATE " + table + " SET " + p.change + " WHERE "
	remove := "DELETE FROM " + table + " WHERE "
	// Statements that touch no row run no trigger, and so try this user's own rights alone.
	err := runEach(tx, insert+"SELECT "+columns+" FROM "+table+" WHERE 1 = 0", update+"1 = 0", remove+"1 = 0")
	if err != nil {
		return fmt.Errorf("writing to table %s: %w", p.table, err)
	}
	err = tx.Exec(insert+"VALUES (?"+strings.Repeat(", ?", len(p.values)-1)+")", p.values...).Error
	if isRowError(err) {
		err = fmt.Errorf("%w: %w", errProbeRefused, err)
	}
	if err != nil {
		return p.failure("inserting", err)
	}
	if err := tx.Exec(update+"?", p.where).Error; err != nil {
		return p.failure("changing", err)
	}
	deleted := tx.Exec(remove+"?", p.where)
	if deleted.Error != nil {
		return p.failure("deleting", deleted.Error)
	}
	if deleted.RowsAffected != 1 {
		return p.failure("deleting", errors.New("a policy, a rule or a trigger keeps it"))
	}
	return nil
}

func (p probe) failure(action string, err error) error {
	err = fmt.Errorf("%s a row of table %s: %w", action, p.table, err)
	if !p.shield && isDefinerError(err) {
		return fmt.Errorf("%w: %w", model.ErrBrokenTrigger, err)
	}
	return err
}
