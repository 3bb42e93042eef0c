package tokens

import (
	"context"
	"crypto/hmac"
	"fmt"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
)

// FindBySecret returns the tokens that have this secret, such as one that a scanner found, or [ErrNotFound].
// Only imported tokens can share one. It opens every token's secret, in constant memory, so it is for an
// operator and not for a request. If nothing matches and some secrets do not open, the error is [ErrFaults].
func (a *Admin) FindBySecret(ctx context.Context, secret string) ([]Status, error) {
	if secret == "" || signature.IsKeyText([]byte(secret)) {
		return nil, ErrNotFound
	}
	var found []Status
	unreadable := 0
	err := a.eachPage(ctx, nil, func(rows []model.Identity) error {
		for _, row := range rows {
			if !row.IsToken() {
				continue
			}
			stored, err := a.m.open(row)
			if err != nil {
				unreadable++
				stored = []byte(row.Sealed) // It may be stored in clear, and work for PHP.
			}
			if !hmac.Equal(stored, []byte(secret)) {
				continue
			}
			status, err := a.status(ctx, row, map[string]error{})
			if err != nil {
				return err
			}
			found = append(found, status)
		}
		return nil
	})
	switch {
	case err != nil:
		return nil, fmt.Errorf("looking for the secret: %w", err)
	case len(found) > 0:
		return found, nil
	case unreadable > 0:
		// Under the wrong keyring, "no such token" would call a live secret harmless.
		return nil, fmt.Errorf("no token that opens has this secret, but %w: %d do not open", ErrFaults, unreadable)
	}
	return nil, ErrNotFound
}
