package tokens

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/units"
)

// rounded is how a spreadsheet saves a long run of digits that it took for a number, such as 1.23457E+15.
var rounded = regexp.MustCompile(`^\d([.,]\d+)?[Ee]\+\d+$`)

// candidate is a row of the file on its way to the database.
type candidate struct {
	record
	row model.Identity
	// Any of these has the row skipped.
	present, revoked, expired bool
}

func (c *candidate) isNew() bool { return c.problem == nil && !c.present && !c.revoked && !c.expired }

func (run *importer) newCandidate(from record) *candidate {
	c := &candidate{record: from}
	if c.problem == nil {
		c.row, c.problem = run.rowOf(from)
	}
	// Such a row is not stored, since PHP Shield before 1.5 would accept it.
	c.expired = !c.row.Expires.IsZero() && !c.row.Expires.After(run.began)
	return c
}

// rowOf checks a record by itself, and returns its sealed row.
func (run *importer) rowOf(r record) (model.Identity, error) {
	token := model.Token{Scopes: r.scopes, APIKey: run.options.APIKeys}
	if r.scopes == nil {
		token.Scopes = run.options.Scopes
	}
	expires, badExpiry := parseExpiry(r.expiresAt)
	err := errors.Join(checkImportedKey(r.key), checkImportedSecret(r.secret), checkUserID(r.userID), checkName(r.name),
		checkImportedScopes(token.Scopes), badExpiry, checkUnrounded(r))
	if err != nil {
		return model.Identity{}, errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	row := model.Identity{Key: r.key, UserID: r.userID, Name: r.name, Expires: expires, Created: run.began}
	if err := tokenrow.Write(&row, &token); err != nil {
		return model.Identity{}, err
	}
	row.Sealed, err = run.ring.Seal([]byte(r.secret), row.Bound()...)
	if err != nil {
		return model.Identity{}, fmt.Errorf("the secret is too long: %w", err)
	}
	if run.sealedWidth > 0 && len(row.Sealed) > run.sealedWidth {
		return model.Identity{}, fmt.Errorf("the secret is too long: sealed, it takes %d characters, "+
			"and the column secret2 holds %d", len(row.Sealed), run.sealedWidth)
	}
	return row, nil
}

func checkImportedKey(key string) error {
	if signature.CheckKey(key) != nil {
		return fmt.Errorf("the key must be 1 to %d characters of ASCII, with no space or colon", signature.MaxKey)
	}
	return nil
}

func checkImportedSecret(secret string) error {
	// A decoder leaves the replacement character where it has lost another.
	isNoText := func(r rune) bool { return unicode.IsControl(r) || r == utf8.RuneError }
	switch {
	case strings.TrimSpace(secret) == "":
		return errors.New("the secret is empty")
	case strings.ContainsFunc(secret, isNoText):
		return errors.New("the secret must be text, with no control character")
	case signature.IsKeyText([]byte(secret)):
		return errors.New("the secret has the form of a stored public key, which anyone may know")
	}
	return nil
}

// checkImportedScopes is checkScopes with a message that quotes none.
func checkImportedScopes(scopes []string) error {
	if checkScopes(scopes) != nil {
		return fmt.Errorf("a token has at most %d scopes, each 1 to %d bytes with no NUL and no space around it",
			maxScopes, model.MaxText)
	}
	return nil
}

func checkUnrounded(r record) error {
	if slices.ContainsFunc([]string{r.key, r.secret, r.userID}, rounded.MatchString) {
		return errors.New("a spreadsheet has rounded the key, the secret or the user id to a number such as 1.2E+15: " +
			"export it again, with these columns as text")
	}
	return nil
}

func parseExpiry(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	at, err := units.ParseDate(text)
	if err != nil {
		return time.Time{}, fmt.Errorf("expires_at is %w", err)
	}
	if at.Unix() < 0 || at.Year() > maxYear {
		return time.Time{}, fmt.Errorf("expires_at must lie between the years 1970 and %d, or be empty for never",
			maxYear)
	}
	return at.Truncate(time.Second), nil
}

// compare finds out what the database has of each row.
func (run *importer) compare(ctx context.Context, batch []*candidate) error {
	batch = slices.DeleteFunc(slices.Clone(batch), func(c *candidate) bool { return c.problem != nil })
	rows := make([]model.Identity, len(batch))
	for i, c := range batch {
		rows[i] = c.row
	}
	previews, err := run.upkeep.Preview(ctx, rows)
	if err != nil {
		return fmt.Errorf("looking the keys up: %w", err)
	}
	for i, c := range batch {
		preview := previews[i]
		c.revoked = preview.Revoked
		switch {
		case preview.Holder != nil:
			c.problem = run.checkSame(c, *preview.Holder, preview.Expires)
			c.present = c.problem == nil
		case c.isNew() && !preview.OwnerExists:
			c.problem = errors.New("the table of users has no user with this id")
		}
	}
	return nil
}

// checkSame returns how the token that has a row's key differs from that row.
func (run *importer) checkSame(c *candidate, held model.Identity, expires time.Time) error {
	secret, err := run.open(held)
	if err != nil {
		return fmt.Errorf("the key %s belongs to a token that is broken: %w", held.Key, err)
	}
	sameSecret := subtle.ConstantTimeCompare(secret, []byte(c.secret)) == 1
	if held.Key != c.key || held.UserID != c.userID || !sameSecret {
		return fmt.Errorf("the key %s belongs to another token, with another owner or secret", held.Key)
	}
	stored, wanted := run.describe(held), run.describe(c.row)
	var differs string
	switch {
	case stored.APIKey != wanted.APIKey:
		differs = "whether it is an API key"
	case !slices.Equal(slices.Sorted(slices.Values(stored.Scopes)), slices.Sorted(slices.Values(wanted.Scopes))):
		differs = "its scopes"
	case !held.Expires.Equal(expires):
		differs = "its expiry"
	case !sameName(held.Name, c.name):
		differs = "its name"
	default:
		return nil
	}
	return fmt.Errorf("the key %s belongs to a token that differs in %s: remove the row, or make it match",
		held.Key, differs)
}

// sameName allows for the "?" that is stored for a character which the table cannot hold.
func sameName(stored, given string) bool {
	return slices.EqualFunc([]rune(stored), []rune(given), func(s, g rune) bool {
		return s == g || (s == '?' && g > unicode.MaxASCII)
	})
}
