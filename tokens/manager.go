package tokens

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/needs"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// maxExcept bounds the keys that RevokeAll spares.
const maxExcept = 100

// Manager issues and manages tokens. It is safe for concurrent use.
//
// A method that takes a user id sees that user's tokens alone: another's is
// [ErrNotFound]. A change holds at once in this process, and within
// tokens.cache_ttl in others.
type Manager struct {
	rows     model.Tokens
	upkeep   model.Upkeep
	ring     *keyring.Live
	rules    model.TokenRules
	verifier *verifier.Verifier
	// These write what waits in memory, so that a job or a listing sees it.
	flushUses, flushAttempts func(context.Context) error
	hiddenFromPHP            func()
	now                      func() time.Time
}

// New is called by package buckler. Applications use the Tokens field of its Auth.
func New(with *needs.Tokens) *Manager {
	return &Manager{
		rows: with.Rows, upkeep: with.Upkeep, ring: with.Keyring, rules: with.Rules, verifier: with.Verifier,
		flushUses: with.FlushUses, flushAttempts: with.FlushAttempts, now: with.Now,
		hiddenFromPHP: with.HiddenFromPHP,
	}
}

// Get returns a user's token by its key.
func (m *Manager) Get(ctx context.Context, userID, key string) (*Token, error) {
	row, err := m.find(ctx, key)
	return m.owned(userID, row, err)
}

// GetByID returns a user's token by its id.
func (m *Manager) GetByID(ctx context.Context, userID string, id int64) (*Token, error) {
	row, err := m.rows.FindByID(ctx, id)
	return m.owned(userID, row, err)
}

// List returns a user's tokens, oldest first, with those that have expired or lapsed.
func (m *Manager) List(ctx context.Context, userID string) ([]*Token, error) {
	rows, err := m.rows.List(ctx, userID)
	if err != nil {
		return nil, fmt.Errorf("listing tokens: %w", err)
	}
	list := make([]*Token, len(rows))
	for i, row := range rows {
		list[i] = m.describe(row)
	}
	return list, nil
}

// Revoke deletes a user's token.
func (m *Manager) Revoke(ctx context.Context, userID, key string) error {
	token, err := m.Get(ctx, userID, key)
	if err != nil {
		return err
	}
	return m.editOne(ctx, token, func(row model.Identity) ([]model.Edit, error) {
		return []model.Edit{{Action: model.ActionRevoked, Before: &row}}, nil
	})
}

// RevokeAll deletes a user's tokens, but for up to 100 with these keys, and returns how many it deleted.
func (m *Manager) RevokeAll(ctx context.Context, userID string, exceptKeys ...string) (int, error) {
	if len(exceptKeys) > maxExcept {
		return 0, invalid("at most %d tokens can be spared", maxExcept)
	}
	defer m.Forget(userID)
	owned := model.Selection{UserID: userID}
	ends := func(row model.Identity) bool { return !slices.Contains(exceptKeys, row.Key) }
	deleted, err := revokeIf(ctx, m.rows, owned, ends)
	if err != nil || deleted == 0 {
		return deleted, err
	}
	// Until that committed, one of its tokens could still make a key.
	late, err := revokeIf(ctx, m.rows, owned, ends)
	return deleted + late, err
}

// SetExpiry sets when a user's token ends, cut to the second. The zero time clears the expiry.
// An API key that has expired comes back only if its owner has room for it.
func (m *Manager) SetExpiry(ctx context.Context, userID, key string, at time.Time) error {
	if err := checkExpiry(at); err != nil {
		return err
	}
	token, err := m.Get(ctx, userID, key)
	if err != nil {
		return err
	}
	selection := model.Selection{IDs: []int64{token.ID}}
	if token.APIKey && !isPast(at, m.now()) {
		selection = model.Selection{UserID: userID}
	}
	defer m.Forget(userID)
	_, err = m.rows.Edit(ctx, selection, func(rows []model.Identity) ([]model.Edit, error) {
		before, err := rowOf(token, rows)
		if err != nil {
			return nil, err
		}
		after := before
		after.Expires = at.Truncate(time.Second)
		if after.Expires.Equal(before.Expires) {
			return nil, nil
		}
		if isPast(before.Expires, m.now()) {
			err = m.checkRoom(after, rows)
		}
		return []model.Edit{{Action: model.ActionUpdated, Before: &before, After: &after}}, err
	})
	return err
}

// Forget drops what this process has cached of a user and their tokens. Call
// it after you ban or delete the user, so that this holds at once.
func (m *Manager) Forget(userID string) { m.verifier.Forget(userID) }

// find returns the row of any owner. Text that no key can be never reaches the database.
func (m *Manager) find(ctx context.Context, key string) (model.Identity, error) {
	if signature.CheckKey(key) != nil {
		return model.Identity{}, ErrNotFound
	}
	row, err := m.rows.Find(ctx, key)
	if err == nil {
		m.ring.SeekFor(ctx, row.Sealed) // Another server may have sealed it under a newer key.
	}
	return row, err
}

func (m *Manager) owned(userID string, row model.Identity, err error) (*Token, error) {
	if err != nil {
		return nil, err
	}
	if row.UserID != userID {
		return nil, ErrNotFound
	}
	return m.describe(row), nil
}

func (m *Manager) describe(row model.Identity) *Token {
	token := Token(m.verifier.Describe(row))
	return &token
}
