package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/model"
)

func (s accountRows) Hooked(hooks model.AccountHooks) model.Accounts {
	s.hooks = hooks
	return s
}

func (s accountRows) Create(ctx context.Context, email string, now time.Time,
	credential func(string) (model.Identity, error),
) (model.Identity, error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	if err := s.checkFree(ctx, email); err != nil {
		return model.Identity{}, err
	}
	columns, err := s.userColumns(ctx, email, now)
	if err != nil {
		return model.Identity{}, err
	}
	var row model.Identity
	var hookErr error
	// On MySQL, two spellings of one mailbox at once can deadlock.
	err = s.transactAgain(ctx, func(tx *gorm.DB) error {
		if hookErr != nil {
			return hookErr // The application's code is not run twice.
		}
		userID, err := s.insertUser(tx, columns)
		if err != nil {
			return err
		}
		row, err = credential(userID)
		if err != nil {
			return err
		}
		row.Created = now
		if err := s.insertCredential(tx, email, row); err != nil || s.hooks.Created == nil {
			return err
		}
		hookErr = s.hooks.Created(ctx, lent{tx.Statement.ConnPool}, userID, email)
		return hookErr
	})
	// A unique index decides a race. Looking again finds the loser without knowing each driver's errors.
	if err != nil && errors.Is(s.checkFree(ctx, email), model.ErrTaken) {
		err = model.ErrTaken
	}
	return row, err
}

// checkFree returns ErrTaken if the database takes email for an address that it has.
func (s accountRows) checkFree(ctx context.Context, email string) error {
	found, err := s.WithEmail(ctx, email)
	if err != nil {
		return err
	}
	// A credential whose user is gone holds its address too.
	rows, err := s.identities(ctx, isCredential+" AND secret = ?", email)
	if len(found)+len(rows) > 0 {
		return model.ErrTaken
	}
	if unstorable(err) {
		return model.ErrUnstorable
	}
	return err
}

// userColumns returns the values of a new user's row, with the application's.
func (s accountRows) userColumns(ctx context.Context, email string, now time.Time) (map[string]any, error) {
	columns := map[string]any{"active": 1, "created_at": s.date(now)}
	if s.shield {
		columns["updated_at"] = s.date(now)
	} else {
		columns["id"], columns["email"] = model.NewAccountID(), email
	}
	if s.hooks.Columns != nil {
		if err := s.addColumns(ctx, email, columns); err != nil {
			return nil, fmt.Errorf("routes.WithUserColumns: %w", err)
		}
	}
	if _, chosen := columns["id"]; chosen {
		return columns, nil
	}
	id, err := s.newUserID()
	if id != "" {
		columns["id"] = id
	}
	return columns, err
}

func (s accountRows) addColumns(ctx context.Context, email string, columns map[string]any) error {
	more, err := s.hooks.Columns(ctx, email)
	if err != nil {
		return err
	}
	for name, value := range more {
		if name == "" || strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789_") != "" {
			return fmt.Errorf("the name %q has more than letters, digits and _", name)
		}
		if !s.shield && (strings.EqualFold(name, "id") || strings.EqualFold(name, "email")) {
			return fmt.Errorf("buckler sets the column %s of table %s itself", name, s.names.Accounts)
		}
		columns[name] = value
	}
	return nil
}

func (s accountRows) insertUser(tx *gorm.DB, columns map[string]any) (id string, err error) {
	var names []string
	var values []any
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		names = append(names, tx.Statement.Quote(clause.Column{Name: name}))
		values = append(values, columns[name])
	}
	statement := "INSERT INTO " + s.ownerTable() + " (" + strings.Join(names, ", ") + ")" +
		" VALUES (" + strings.Repeat(", ?", len(values))[1:] + ")"
	if s.dialect == mysql {
		id, err = s.insertUserInMySQL(tx, statement, values, columns)
	} else {
		err = tx.Raw(statement+" RETURNING id", values...).Scan(&id).Error
	}
	if err != nil && s.shield {
		return "", fmt.Errorf("adding a user to table %s (routes.WithUserColumns gives values to further columns): %w",
			s.names.Users, err)
	}
	return id, err
}

// insertUserInMySQL reads the id with a second statement, since MySQL has no RETURNING.
func (s accountRows) insertUserInMySQL(tx *gorm.DB, statement string, values []any,
	columns map[string]any,
) (id string, err error) {
	if err := tx.Exec(statement, values...).Error; err != nil {
		return "", err
	}
	chosen, hasID := columns["id"]
	if !hasID {
		err = tx.Raw("SELECT LAST_INSERT_ID()").Scan(&id).Error
		return id, err
	}
	// Outside its strict mode, MySQL cuts a value without an error.
	err = tx.Raw("SELECT id FROM "+s.ownerTable()+" WHERE id = ? FOR UPDATE", chosen).Row().Scan(&id)
	return id, err
}

// insertCredential makes sign-ups under two spellings of a mailbox meet in the unique
// index: each row passes through the one spelling that they share, and then looks for others.
func (s accountRows) insertCredential(tx *gorm.DB, email string, row model.Identity) error {
	owner, ok := s.owner(row.UserID)
	if !ok {
		return fmt.Errorf("the new user's id %q does not fit table %s", row.UserID, s.names.Identities)
	}
	spellings := emailaddr.Spellings(email)
	if len(spellings) == 1 {
		return s.insertIdentity(tx, owner, row)
	}
	stored := row.Key
	row.Key = emailaddr.Mailbox(email)
	if err := s.insertIdentity(tx, owner, row); err != nil {
		return err
	}
	for _, spelling := range spellings {
		taken, err := s.othersWith(tx, spelling, row.UserID)
		if err != nil {
			return err
		}
		if taken {
			return model.ErrTaken
		}
	}
	return tx.Exec("UPDATE "+s.tables.Identities+" SET secret = ? WHERE type = ? AND secret = ?",
		stored, row.Type, row.Key).Error
}

// othersWith reports whether another user has the address in one spelling. A spelling that
// the table cannot hold is an error to PostgreSQL, which without the savepoint would end tx.
func (s accountRows) othersWith(tx *gorm.DB, spelling, userID string) (bool, error) {
	if err := tx.Exec("SAVEPOINT spelling").Error; err != nil {
		return false, err
	}
	found, err := s.accountsIn(tx, s.withSpelling([]string{spelling}))
	if unstorable(err) {
		err = tx.Exec("ROLLBACK TO SAVEPOINT spelling").Error
	}
	return slices.ContainsFunc(found, func(a model.Account) bool { return a.Credential.UserID != userID }), err
}

// lent is a transaction without the methods that would end it or begin another.
type lent struct{ gorm.ConnPool }
