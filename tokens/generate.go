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
	if err := errors.Join(checkName(name), checkUserID(userID), checkScopes(d.Scopes), checkExpiry(d.ExpiresAt), settleLimits(&d.Token), d.badKey); err != nil {
		return nil, model.Invalid(err)
	}
	if !d.ExpiresAt.IsZero() && !d.ExpiresAt.Truncate(time.Second).After(m.now()) {
		return nil, invalid("the expiry is not in the future")
	}
	row := model.Identity{UserID: userID, Name: name, Sealed: d.publicKey, Expires: d.ExpiresAt}
	if err := tokenrow.Write(&row, (*model.Token)(&d.Token)); err != nil {
		return nil, model.Invalid(err)
	}
	return m.issueCounted(ctx, row, 0)
}

// issue stores row with a new key, and with a new secret unless Sealed holds a public key, still in clear.
func (m *Manager) issue(ctx context.Context, row model.Identity) (*Issued, error) {
	secret, key := "", make([]byte, keyBytes)
	if row.Sealed == "" {
		secret = tokenrow.NewSecret(m.rules)
	}
	_, _ = rand.Read(key) // never fails
	row.Key, row.Created = hex.EncodeToString(key), m.now()
	var err error
	if row.Sealed, err = m.ring.Seal([]byte(cmp.Or(row.Sealed, secret)), row.Bound()...); err != nil {
		return nil, err
	}
	if row, err = m.rows.Insert(ctx, row); err != nil {
		return nil, fmt.Errorf("storing the token: %w", err)
	}
	return &Issued{Token: *m.describe(row), secret: func() string { return secret }}, nil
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
