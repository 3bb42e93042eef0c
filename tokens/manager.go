package tokens

import (
	"context"
	"errors"
	"fmt"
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
	rows          model.Tokens
	upkeep        model.Upkeep
	ring          *keyring.Live
	rules         model.TokenRules
	verifier      *verifier.Verifier
	flushAttempts func(context.Context) error
	now           func() time.Time
}

// New is called by package buckler. Applications use the Tokens field of its Auth.
func New(with *needs.Tokens) *Manager {
	return &Manager{rows: with.Rows, upkeep: with.Upkeep, ring: with.Keyring, rules: with.Rules, verifier: with.Verifier, flushAttempts: with.FlushAttempts, now: with.Now}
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
	defer m.Forget(userID) // after an error too: the change may have been made
	return m.rows.Delete(ctx, token.ID)
}

// RevokeAll deletes a user's tokens, but for up to 100 with these keys, and returns how many it deleted.
func (m *Manager) RevokeAll(ctx context.Context, userID string, exceptKeys ...string) (int, error) {
	if len(exceptKeys) > maxExcept {
		return 0, invalid("at most %d tokens can be spared", maxExcept)
	}
	var except []int64
	for _, key := range exceptKeys {
		if token, err := m.Get(ctx, userID, key); err == nil {
			except = append(except, token.ID)
		} else if !errors.Is(err, ErrNotFound) {
			return 0, err
		}
	}
	defer m.Forget(userID)
	deleted, err := m.rows.DeleteAll(ctx, userID, except)
	if err != nil || deleted == 0 {
		return deleted, err
	}
	// Until that statement committed, one of its tokens could still make a key or be rotated.
	late, err := m.rows.DeleteAll(ctx, userID, except)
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
	if now := m.now(); token.APIKey && (*model.Token)(token).Expired(now) && (at.IsZero() || at.After(now)) {
		if err := m.checkKeys(ctx, userID, 0, model.MaxAPIKeys-1); err != nil {
			return err
		}
	}
	defer m.Forget(userID)
	return m.rows.SetExpiry(ctx, token.ID, at, m.now())
}

// Forget drops what this process has cached of a user and their tokens. Call
// it after you ban or delete the user, so that this holds at once.
func (m *Manager) Forget(userID string) { m.verifier.Forget(userID) }

// find returns the row of any owner. Text that no key can be never reaches the database.
func (m *Manager) find(ctx context.Context, key string) (model.Identity, error) {
	if signature.CheckKey(key) != nil {
		return model.Identity{}, ErrNotFound
	}
	return m.rows.Find(ctx, key)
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
