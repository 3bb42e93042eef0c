package tokens

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

const (
	keyBytes = 16
	// maxScopes scopes of model.MaxText bytes fit the 65,535 bytes of MySQL's text column.
	maxScopes = 200
	maxYear   = 9998 // still of four digits in any zone
)

// Option sets a property of a new token.
type Option func(*draft)

type draft struct {
	Token
	publicKey string // as it is sealed
	badKey    error
}

// WithScopes gives a token these scopes in place of "*"; with none, it is granted
// nothing. A token has at most 200 scopes of 255 bytes, and they never change.
func WithScopes(scopes ...string) Option {
	scopes = slices.Clone(scopes)
	return func(d *draft) { d.Scopes = scopes }
}

// WithExpiry ends a token at a time in the future, cut to the second. The zero time is no expiry.
func WithExpiry(at time.Time) Option { return func(d *draft) { d.ExpiresAt = at } }

// Strict makes a token that is accepted only with an RFC 9421 signature, and never by PHP Shield.
func Strict() Option { return func(d *draft) { d.Strict = true } }

// AsAPIKey makes a token for a program. It is not listed among a user's devices, survives a change
// of password, and cannot manage keys or the account, whatever its scopes. PHP Shield does not accept it.
func AsAPIKey() Option { return func(d *draft) { d.APIKey = true } }

// Generate issues a token, which works at once. Its scope is "*" unless [WithScopes]
// is given. The user id and the name have 1 to 255 characters. A value that cannot be
// used is [ErrInvalid].
func (m *Manager) Generate(ctx context.Context, userID, name string, options ...Option) (*Issued, error) {
	d := draft{Token: Token{Scopes: []string{"*"}}}
	for _, option := range options {
		option(&d)
	}
	err := errors.Join(checkName(name), checkUserID(userID), checkScopes(d.Scopes), checkExpiry(d.ExpiresAt),
		settleLimits(&d.Token), d.badKey)
	if err != nil {
		return nil, model.Invalid(err)
	}
	if isPast(d.ExpiresAt, m.now()) {
		return nil, invalid("the expiry is not in the future")
	}
	row := model.Identity{UserID: userID, Name: name, Key: newKey(""), Sealed: d.publicKey, Expires: d.ExpiresAt}
	if err := tokenrow.Write(&row, (*model.Token)(&d.Token)); err != nil {
		return nil, model.Invalid(err)
	}
	secret, err := m.sealNew(&row)
	if err != nil {
		return nil, err
	}
	var counted model.Selection
	if d.APIKey {
		counted = model.Selection{UserID: userID, Counting: true}
	}
	added, err := m.rows.Edit(ctx, counted, func(others []model.Identity) ([]model.Edit, error) {
		return []model.Edit{{Action: model.ActionCreated, After: &row}}, m.checkRoom(row, others)
	})
	if errors.Is(err, model.ErrTooManyKeys) {
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("storing the token: %w", err)
	}
	return m.issued(added[0], secret), nil
}

// newKey returns a key that starts with prefix, and is random from there on.
func newKey(prefix string) string {
	random := make([]byte, keyBytes)
	_, _ = rand.Read(random) // never fails
	return prefix + hex.EncodeToString(random)[len(prefix):]
}

// sealNew dates a new row and seals a new secret in it, unless Sealed holds a public key, still in clear.
func (m *Manager) sealNew(row *model.Identity) (secret string, err error) {
	if row.Sealed == "" {
		secret = tokenrow.NewSecret(m.rules)
	}
	row.Created = m.now()
	row.Sealed, err = m.ring.Seal([]byte(cmp.Or(row.Sealed, secret)), row.Bound()...)
	return secret, err
}

func (m *Manager) issued(row model.Identity, secret string) *Issued {
	if row.Type == model.TypeStrict {
		m.hiddenFromPHP()
	}
	return &Issued{Token: *m.describe(row), secret: func() string { return secret }}
}

// checkRoom refuses a row that would be one API key too many beside its owner's other rows.
func (m *Manager) checkRoom(row model.Identity, others []model.Identity) error {
	now := m.now()
	counts := func(row model.Identity) bool {
		token, _ := tokenrow.Read(row) // a broken row gives what could be read
		return token.APIKey && !token.Expired(now)
	}
	if !counts(row) {
		return nil
	}
	keys := 0
	for _, other := range others {
		if counts(other) {
			keys++
		}
	}
	if keys >= model.MaxAPIKeys {
		return model.ErrTooManyKeys
	}
	return nil
}

// isPast reports whether an expiry has come, once it is cut to the second as it is stored.
func isPast(expiry, now time.Time) bool {
	return !expiry.IsZero() && !expiry.Truncate(time.Second).After(now)
}

// invalid returns an error that matches ErrInvalid.
func invalid(format string, args ...any) error { return model.Invalid(fmt.Errorf(format, args...)) }

func checkName(name string) error {
	if strings.TrimSpace(name) == "" || !model.ValidText(name) {
		return fmt.Errorf("a token's name must be 1 to %d characters of UTF-8, with no NUL", model.MaxText)
	}
	return nil
}

func checkUserID(id string) error {
	if !model.ValidUserID(id) {
		return fmt.Errorf("a user id must be 1 to %d characters of UTF-8, with no control character and no space around it", model.MaxText)
	}
	return nil
}

func checkScopes(scopes []string) error {
	if len(scopes) > maxScopes {
		return fmt.Errorf("a token has at most %d scopes", maxScopes)
	}
	for _, scope := range scopes {
		if err := tokenrow.CheckScope(scope); err != nil {
			return err
		}
	}
	return nil
}

func checkExpiry(at time.Time) error {
	if !at.IsZero() && (at.Unix() < 0 || at.Year() > maxYear) {
		return invalid("an expiry must lie between the years 1970 and %d", maxYear)
	}
	return nil
}
