package store

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"strings"
	"unicode"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/hostname"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

const (
	isCredential = "type IN ('" + model.TypePassword + "', '" + model.TypeHMACLogin + "')"
	// maxFolded bounds how deep an address can nest a query.
	maxFolded = 32
)

// accountRows implements model.Accounts.
type accountRows struct {
	*database
	hooks model.AccountHooks
}

// Accounts gives package accounts its rows.
func (s *database) Accounts() model.Accounts { return accountRows{database: s} }

func (s accountRows) Prepare(ctx context.Context, create bool) error {
	if create && !s.shield {
		if err := s.createAccountTables(ctx); err != nil {
			return err
		}
	}
	if _, err := s.WithEmail(ctx, "@"); err != nil {
		return fmt.Errorf("reading accounts from table %s: "+
			"check database.tables, or run `buckler migrate --accounts`: %w", s.ownerTable(), err)
	}
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	query := "SELECT id, ip_address, id_type, identifier, user_id, success FROM " + s.tables.Logins + " WHERE 1 = 0"
	if err := s.db.WithContext(ctx).Exec(query).Error; err != nil {
		return fmt.Errorf("reading sign-ins from table %s: check database.tables.logins: %w", s.tables.Logins, err)
	}
	return nil
}

func (s accountRows) WithEmail(ctx context.Context, email string) ([]model.Account, error) {
	spellings := emailaddr.Spellings(email)
	found, err := s.accounts(ctx, s.withSpelling(spellings))
	if !unstorable(err) {
		return found, err
	}
	// A spelling that the table cannot hold is nobody's, but another may be.
	for _, spelling := range spellings {
		more, err := s.accounts(ctx, s.withSpelling([]string{spelling}))
		cannotBeHeld := unstorable(err) && !hostname.IsASCII(spelling)
		if err != nil && !cannotBeHeld {
			return nil, err
		}
		found = append(found, more...)
	}
	// slices.SortFunc would add 36 KB to a program for this type.
	sort.Slice(found, func(a, b int) bool { return found[a].Credential.ID < found[b].Credential.ID })
	return found, nil
}

// withSpelling is the condition for a credential with one of these addresses.
func (s accountRows) withSpelling(spellings []string) clause.Expr {
	if !s.shield {
		return gorm.Expr(s.credentialOf("u.email IN ?"), spellings)
	}
	if s.anyCase { // LOWER would change nothing, but read every account instead of the index
		return gorm.Expr("i."+isCredential+" AND i.secret IN ?", spellings)
	}
	column, args := lowered("i.secret", strings.Join(spellings, ""))
	return gorm.Expr("i."+isCredential+" AND "+column+" IN ?", append(args, spellings)...)
}

// lowered returns the SQL that puts a column in lower case, as far as the letters
// of email need. In SQLite, and in PostgreSQL's C locale, LOWER knows only ASCII.
func lowered(column, email string) (expression string, args []any) {
	expression = "LOWER(" + column + ")"
	var folded []rune
	for _, r := range email {
		upper := unicode.ToUpper(r)
		unknownToLower := upper > unicode.MaxASCII && upper != r
		if unknownToLower && len(folded) < maxFolded && !slices.Contains(folded, r) {
			folded = append(folded, r)
			expression, args = "REPLACE("+expression+", ?, ?)", append(args, string(upper), string(r))
		}
	}
	return expression, args
}

func (s accountRows) OfUser(ctx context.Context, userID string) ([]model.Account, error) {
	owner, ok := s.owner(userID)
	if !ok {
		return nil, nil
	}
	return s.accounts(ctx, gorm.Expr(s.credentialOf("u.id = ?"), owner))
}

// credentialOf is the condition for the credential of the user who meets a condition.
func (s accountRows) credentialOf(user string) string {
	return user + " AND " + s.unindexed("i."+isCredential)
}

func (s accountRows) accounts(ctx context.Context, where clause.Expr) ([]model.Account, error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	return s.accountsIn(s.db.WithContext(ctx), where)
}

func (s accountRows) accountsIn(db *gorm.DB, where clause.Expr) ([]model.Account, error) {
	rows, err := db.Raw("SELECT i.id, i.type, i.user_id, i.secret, COALESCE(i.secret2, ''), COALESCE(i.extra, ''), "+
		"i.force_reset <> 0, COALESCE(u.status, ''), "+s.dateText("u.deleted_at")+
		" FROM "+s.tables.Identities+" i JOIN "+s.ownerTable()+" u ON u.id = i.user_id WHERE ? ORDER BY i.id", where).Rows()
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var found []model.Account
	for rows.Next() {
		var a model.Account
		var status, deleted string
		row := &a.Credential
		err := rows.Scan(&row.ID, &row.Type, &row.UserID, &row.Key, &row.Sealed, &row.Extra,
			&a.ForceReset, &status, &deleted)
		if err != nil {
			return nil, err
		}
		a.Blocked = blocked(status, deleted)
		found = append(found, a)
	}
	return found, rows.Err()
}

func (s accountRows) Replace(ctx context.Context, change model.Replacement) (replaced bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	old, next := change.Old, change.Next
	set := "type = ?, secret2 = ?, extra = ?, updated_at = ?"
	if !change.Rehashed {
		set += ", force_reset = 0"
	}
	var revoked edited
	err = s.transactAgain(ctx, func(tx *gorm.DB) (err error) {
		result := tx.Exec("UPDATE "+s.tables.Identities+" SET "+set+" WHERE ?",
			next.Type, next.Sealed, nullable(next.Extra), s.date(change.At), unchanged(old))
		replaced = result.RowsAffected == 1
		if result.Error != nil || !replaced || change.Rehashed {
			return result.Error
		}
		if _, ok := s.owner(old.UserID); !ok {
			const unfit = "the tokens of user %q cannot be revoked: the id does not fit table %s"
			return fmt.Errorf(unfit, old.UserID, s.names.Identities)
		}
		revoked, err = s.editIn(tx, model.Selection{UserID: old.UserID}, revokeAllBut(change.Spare), whole)
		return err
	})
	if err != nil || !replaced {
		return false, err
	}
	s.announce(ctx, revoked.events)
	return true, nil
}

// unchanged is the condition for a credential that is still as it was read.
func unchanged(old model.Identity) clause.Expr {
	column, was := "secret2", old.Sealed
	if old.Type == model.TypeHMACLogin {
		column, was = "extra", old.Extra
	}
	return gorm.Expr("id = ? AND type = ? AND secret = ? AND COALESCE("+column+", '') = ?",
		old.ID, old.Type, old.Key, was)
}

func (s accountRows) Revoke(ctx context.Context, userID string, spare model.Spared) error {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	_, err := s.Tokens().Edit(ctx, model.Selection{UserID: userID}, revokeAllBut(spare))
	return err
}

func revokeAllBut(spare model.Spared) model.Decide {
	ends := func(row model.Identity) bool {
		token, _ := tokenrow.Read(row) // a broken row gives what could be read
		sparedKind := spare.APIKeys && token.APIKey
		return row.Key != spare.Key && !sparedKind
	}
	return func(rows []model.Identity) ([]model.Edit, error) { return model.Revocations(rows, ends), nil }
}

func (s accountRows) Record(ctx context.Context, attempt model.Attempt) error {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	if s.shield && attempt.Type == model.TypeReset {
		attempt.UserID = "" // PHP takes a user's latest success of any type for the last login
	}
	return s.record(ctx, s.tables.Logins, []model.Attempt{attempt})
}

func (s accountRows) Addresses(ctx context.Context, userID, email string, limit int) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	latest := func(where string, value any) (addresses []string, err error) {
		query := "SELECT ip_address FROM " + s.tables.Logins + " WHERE " + where +
			" AND success = 1 ORDER BY id DESC LIMIT ?"
		err = s.db.WithContext(ctx).Raw(query, value, limit).Scan(&addresses).Error
		return addresses, err
	}
	var signIns, resets []string
	var err error
	if owner, ok := s.ownerIn(s.tables.Logins, userID); ok {
		signIns, err = latest("user_id = ?", owner)
	}
	if s.shield && err == nil {
		resets, err = latest("id_type = '"+model.TypeReset+"' AND identifier = ?", email)
		if unstorable(err) {
			err = nil
		}
	}
	return append(signIns, resets...), err
}
