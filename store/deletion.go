package store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/model"
)

func (s accountRows) Delete(ctx context.Context, proved model.Identity, now time.Time) (deleted bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	owner, ok := s.owner(proved.UserID)
	if !ok {
		return false, fmt.Errorf("user %q cannot be deleted: the id does not fit table %s",
			proved.UserID, s.names.Identities)
	}
	var revoked edited
	err = s.transact(ctx, func(tx *gorm.DB) (err error) {
		// This statement decides a race, so the hook runs for one caller.
		result := tx.Exec("DELETE FROM "+s.tables.Identities+" WHERE ?", unchanged(proved))
		deleted = result.RowsAffected == 1
		if result.Error != nil || !deleted {
			return result.Error
		}
		if s.hooks.Deleting != nil {
			if err := s.hooks.Deleting(ctx, lent{tx.Statement.ConnPool}, proved.UserID, proved.Key); err != nil {
				return fmt.Errorf("routes.WithDeleteHook: %w", err)
			}
		}
		revoked, err = s.editIn(tx, model.Selection{UserID: proved.UserID}, revokeAllBut(model.Spared{}), whole)
		if err != nil {
			return err
		}
		if err := s.anonymize(tx, proved.UserID); err != nil {
			return err
		}
		// Rows of every type go: Shield's bearer tokens and magic links too.
		if err := tx.Exec("DELETE FROM "+s.tables.Identities+" WHERE user_id = ?", owner).Error; err != nil {
			return err
		}
		if err := s.deleteUser(tx, owner, now); err != nil {
			return err
		}
		return s.insertAttempts(tx, s.tables.Logins, []model.Attempt{s.deletionMark(proved.Key, now)}, whole, false)
	})
	if err != nil {
		return false, err
	}
	s.announce(ctx, revoked.events)
	return deleted, nil
}

// deleteUser removes buckler's own row, whose address is unique. Shield's gets what PHP's soft delete writes.
func (s accountRows) deleteUser(tx *gorm.DB, owner any, now time.Time) error {
	if s.shield {
		return tx.Exec("UPDATE "+s.ownerTable()+" SET deleted_at = ?, updated_at = ? WHERE id = ?",
			s.date(now), s.date(now), owner).Error
	}
	return tx.Exec("DELETE FROM "+s.ownerTable()+" WHERE id = ?", owner).Error
}

// deletionMark is the row among the sign-ins that says when a mailbox lost its account. It names
// no user. buckler's own table has an index on user_id alone, so there the type stands in for one.
func (s accountRows) deletionMark(email string, at time.Time) model.Attempt {
	digest := sha256.Sum256([]byte(emailaddr.Mailbox(email)))
	mark := model.Attempt{Type: model.TypeDeletion, Identifier: hex.EncodeToString(digest[:]), At: at, Success: true}
	if !s.shield {
		mark.UserID = model.TypeDeletion
	}
	return mark
}

func (s accountRows) Deletions(ctx context.Context, email string, since time.Time) (ids []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	mark := s.deletionMark(email, since)
	where, args := "id_type = ? AND identifier = ? AND date >= ?", []any{mark.Type, mark.Identifier, s.date(since)}
	if mark.UserID != "" {
		where, args = where+" AND user_id = ?", append(args, mark.UserID)
	}
	query := "SELECT id FROM " + s.tables.Logins + " WHERE " + where + " ORDER BY id"
	err = s.db.WithContext(ctx).Raw(query, args...).Scan(&ids).Error
	return ids, err
}
