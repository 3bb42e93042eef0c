package keyring

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
)

const (
	// maxNamedRows is how many rows a refusal names. The check stops at one more.
	maxNamedRows = 20
	// pageTimeout bounds one query, which may have to read the whole table.
	pageTimeout = 30 * time.Second
)

var (
	errLocksOut   = errors.New("stored secrets that open now would stop opening")
	errRowsUnread = errors.New("cannot tell whether stored secrets need a key that is taken out")
)

// Rows is the part of the store that a [Keeper] reads.
type Rows interface {
	SealedUnder(ctx context.Context, name string, after int64) ([]model.Identity, error)
}

// checkRows returns an error if a row under one of the named keys opens with held, and not with next.
func checkRows(ctx context.Context, rows Rows, names []string, held, next *crypto.Keyring) error {
	for _, name := range names {
		found, err := lockedOut(ctx, rows, name, held, next)
		if err != nil {
			return fmt.Errorf("%w: %w", errRowsUnread, err)
		}
		if len(found) > 0 {
			return fmt.Errorf("%w: under key %q, %s. Put that key back as it was, make another one current, "+
				"and run `buckler reencrypt` before you take it out", errLocksOut, name, strings.Join(found, ", "))
		}
	}
	return nil
}

// lockedOut describes the first such rows under one key.
func lockedOut(ctx context.Context, rows Rows, name string, held, next *crypto.Keyring) ([]string, error) {
	var found []string
	var after int64
	for {
		pageCtx, cancel := context.WithTimeout(ctx, pageTimeout)
		page, err := rows.SealedUnder(pageCtx, name, after)
		cancel()
		if err != nil || len(page) == 0 {
			return found, err
		}
		for _, row := range page {
			after = row.ID
			if !opens(held, row) || opens(next, row) {
				continue
			}
			if len(found) == maxNamedRows {
				return append(found, "and more"), nil
			}
			found = append(found, describe(row))
		}
	}
}

func opens(ring *crypto.Keyring, row model.Identity) bool {
	_, err := ring.Open(row.Sealed, row.Bound()...)
	return err == nil
}

// describe gives no key of a sign-in secret, since that is an email address.
func describe(row model.Identity) string {
	if row.IsToken() {
		return fmt.Sprintf("row %d (token %q)", row.ID, row.Key)
	}
	return fmt.Sprintf("row %d (the sign-in of user %q)", row.ID, row.UserID)
}
