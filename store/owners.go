package store

import (
	"context"
	"database/sql"
	"errors"

	"github.com/buckler-auth/buckler/internal/model"
)

// ownerTable holds Shield's users or buckler's accounts.
func (s *database) ownerTable() string {
	if s.shield {
		return s.tables.Users
	}
	return s.tables.Accounts
}

// ownerColumns are those that both kinds of ownerTable have. of is empty, or the table's alias and a dot.
func (s *database) ownerColumns(of string) string {
	return "COALESCE(" + of + "status, ''), " + of + "active = 0, " + s.dateText(of+"deleted_at")
}

func (s *database) selectOwner() string {
	return "SELECT " + s.ownerColumns("") + " FROM " + s.ownerTable() + " WHERE id = " + s.onlyParameter()
}

// blocked follows Shield, to which even MySQL's all-zero date is a deletion.
func blocked(status, deletedAt string) bool { return status == "banned" || deletedAt != "" }

func (s tokenRows) CheckOwner(ctx context.Context, userID string) error {
	var row *sql.Row
	switch {
	case s.shield && !s.borrowed:
		row = s.findOwner.QueryRowContext(ctx, userID)
	case s.shield || model.IsAccountID(userID):
		row = s.db.Statement.ConnPool.QueryRowContext(ctx, s.selectOwner(), userID)
	default:
		return nil
	}
	var status, deletedAt string
	var inactive bool
	switch err := row.Scan(&status, &inactive, &deletedAt); {
	case errors.Is(err, sql.ErrNoRows):
		return model.ErrOwnerBlocked
	case err != nil:
		return err
	}
	s.untilJoin.Add(-1) // the table exists, and may be read
	return ownerRefusal(status, deletedAt, inactive)
}

func ownerRefusal(status, deletedAt string, inactive bool) error {
	switch {
	case blocked(status, deletedAt):
		return model.ErrOwnerBlocked
	case inactive:
		return model.ErrOwnerInactive
	}
	return nil
}
