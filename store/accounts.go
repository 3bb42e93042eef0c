package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/storage"
)

const (
	isCredential = "type IN ('" + storage.TypePassword + "', '" + storage.TypeHMACLogin + "')"
	// maxFolded bounds how deep an address can nest a query.
	maxFolded = 32
)

// accountRows implements storage.Accounts.
type accountRows struct{ *database }

// Accounts gives package accounts its rows.
func (s *database) Accounts() storage.Accounts { return accountRows{s} }

func (s accountRows) Prepare(ctx context.Context, create bool) error {
	if create && !s.shield {
		if err := s.createMissing(ctx); err != nil {
			return err
		}
	}
	if _, err := s.WithEmail(ctx, "@"); err != nil {
		return fmt.Errorf("reading accounts from table %s: check database.tables, or run `buckler migrate --accounts`: %w", s.users(), err)
	}
	if _, err := s.Addresses(ctx, "0", 1); err != nil {
		return fmt.Errorf("reading sign-ins from table %s: check database.tables.logins: %w", s.tables.Logins, err)
	}
	return nil
}

// createMissing looks first, so that a database user who may not create tables can start.
func (s accountRows) createMissing(ctx context.Context) error {
	hasUsers, usersErr := s.hasTable(ctx, s.names.Accounts)
	hasLogins, loginsErr := s.hasTable(ctx, s.names.Logins)
	if err := errors.Join(usersErr, loginsErr); err != nil || hasUsers && hasLogins {
		return err
	}
	return s.create(ctx, append(s.createLogins(s.names.Logins), s.createTable(s.names.Accounts, `id varchar(255) NOT NULL PRIMARY KEY,
	email varchar(255) NOT NULL UNIQUE,
	status varchar(255),
	active smallint NOT NULL DEFAULT 1,
	created_at {date},
	deleted_at {date}`)...))
}

// users is the table that holds accounts.
func (s accountRows) users() string {
	if s.shield {
		return s.tables.Users
	}
	return s.tables.Accounts
}

func (s accountRows) WithEmail(ctx context.Context, email string) ([]storage.Account, error) {
	if !s.shield {
		return s.accounts(ctx, s.credentialOf("u.email"), email)
	}
	if s.anyCase { // LOWER would change nothing, but read every account instead of the index
		return s.accounts(ctx, "i."+isCredential+" AND i.secret = ?", email)
	}
	column, args := lowered("i.secret", email)
	return s.accounts(ctx, "i."+isCredential+" AND "+column+" = ?", append(args, email)...)
}

// lowered returns the SQL that puts a column in lower case, as far as the letters
// of email need. In SQLite, and in PostgreSQL's C locale, LOWER knows only ASCII.
func lowered(column, email string) (expression string, args []any) {
	expression = "LOWER(" + column + ")"
	var folded []rune
	for _, r := range email {
		if upper := unicode.ToUpper(r); upper > unicode.MaxASCII && upper != r && len(folded) < maxFolded && !slices.Contains(folded, r) {
			folded = append(folded, r)
			expression, args = "REPLACE("+expression+", ?, ?)", append(args, string(upper), string(r))
		}
	}
	return expression, args
}

func (s accountRows) OfUser(ctx context.Context, userID string) ([]storage.Account, error) {
	owner, ok := s.owner(userID)
	if !ok {
		return nil, nil
	}
	return s.accounts(ctx, s.credentialOf("u.id"), owner)
}

// credentialOf is the condition for the credential of the user with a value in column.
func (s accountRows) credentialOf(column string) string {
	return column + " = ? AND " + s.unindexed("i."+isCredential)
}

func (s accountRows) accounts(ctx context.Context, where string, args ...any) ([]storage.Account, error) {
	ctx, cancel := context.WithTimeout(ctx, storage.Timeout)
	defer cancel()
	rows, err := s.db.WithContext(ctx).Raw("SELECT i.id, i.type, i.user_id, i.secret, COALESCE(i.secret2, ''), COALESCE(i.extra, ''), "+
		"i.force_reset <> 0, COALESCE(u.status, ''), "+s.dateText("u.deleted_at")+
		" FROM "+s.tables.Identities+" i JOIN "+s.users()+" u ON u.id = i.user_id WHERE "+where+" ORDER BY i.id", args...).Rows()
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var found []storage.Account
	for rows.Next() {
		var a storage.Account
		var status, deleted string
		row := &a.Credential
		if err := rows.Scan(&row.ID, &row.Type, &row.UserID, &row.Key, &row.Sealed, &row.Extra, &a.ForceReset, &status, &deleted); err != nil {
			return nil, err
		}
		a.Blocked = blocked(status, deleted)
		found = append(found, a)
	}
	return found, rows.Err()
}

func (s accountRows) Create(ctx context.Context, email string, now time.Time, credential func(string) (storage.Identity, error)) (storage.Identity, error) {
	ctx, cancel := context.WithTimeout(ctx, storage.Timeout)
	defer cancel()
	if err := s.checkFree(ctx, email); err != nil {
		return storage.Identity{}, err
	}
	var row storage.Identity
	insert := func(tx *gorm.DB) error {
		userID, err := s.insertUser(tx, email, now)
		if err != nil {
			return err
		}
		if row, err = credential(userID); err != nil {
			return err
		}
		row.Created = now
		owner, _ := s.owner(userID)
		return s.insertIdentity(tx, owner, row)
	}
	err := s.transact(ctx, insert)
	// A unique index decides a race. Looking again finds the loser without knowing each driver's errors.
	if err != nil && errors.Is(s.checkFree(ctx, email), storage.ErrTaken) {
		err = storage.ErrTaken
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
		return storage.ErrTaken
	}
	return err
}

func (s accountRows) insertUser(tx *gorm.DB, email string, now time.Time) (id string, err error) {
	date := s.date(now)
	if !s.shield {
		id = storage.NewAccountID()
		return id, tx.Exec("INSERT INTO "+s.users()+" (id, email, active, created_at) VALUES (?, ?, 1, ?)", id, email, date).Error
	}
	statement := "INSERT INTO " + s.users() + " (active, created_at, updated_at) VALUES (1, ?, ?)"
	if s.dialect != mysql {
		err = tx.Raw(statement+" RETURNING id", date, date).Scan(&id).Error
	} else if err = tx.Exec(statement, date, date).Error; err == nil {
		err = tx.Raw("SELECT LAST_INSERT_ID()").Scan(&id).Error
	}
	return id, err
}

func (s accountRows) Replace(ctx context.Context, change storage.Replacement) (replaced bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, storage.Timeout)
	defer cancel()
	old, next := change.Old, change.Next
	set := "type = ?, secret2 = ?, extra = ?, updated_at = ?"
	if !change.Rehashed {
		set += ", force_reset = 0"
	}
	column, was := "secret2", old.Sealed
	if old.Type == storage.TypeHMACLogin {
		column, was = "extra", old.Extra
	}
	err = s.transact(ctx, func(tx *gorm.DB) error {
		result := tx.Exec("UPDATE "+s.tables.Identities+" SET "+set+" WHERE id = ? AND type = ? AND secret = ? AND COALESCE("+column+", '') = ?",
			next.Type, next.Sealed, nullable(next.Extra), s.date(change.At), old.ID, old.Type, old.Key, was)
		if replaced = result.RowsAffected == 1; result.Error != nil || !replaced || change.Rehashed {
			return result.Error
		}
		owner, _ := s.owner(old.UserID)
		return tx.Exec("DELETE FROM "+s.tables.Identities+" WHERE "+s.ownersTokens()+" AND secret <> ?", owner, change.KeepKey).Error
	})
	return replaced && err == nil, err
}

func (s accountRows) Record(ctx context.Context, attempt storage.Attempt) error {
	ctx, cancel := context.WithTimeout(ctx, storage.Timeout)
	defer cancel()
	return s.record(ctx, s.tables.Logins, []storage.Attempt{attempt})
}

func (s accountRows) Addresses(ctx context.Context, userID string, limit int) (addresses []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, storage.Timeout)
	defer cancel()
	owner, ok := s.owner(userID)
	if !ok {
		return nil, nil
	}
	err = s.db.WithContext(ctx).Raw("SELECT ip_address FROM "+s.tables.Logins+" WHERE user_id = ? AND success = 1 ORDER BY id DESC LIMIT ?",
		owner, limit).Scan(&addresses).Error
	return addresses, err
}
