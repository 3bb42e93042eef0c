package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// Every change to what a token is goes through editIn, which also writes the history.

// lockPasses bounds how often a user's tokens are read again because another writer has added one.
const lockPasses = 5

// edited is what a transaction did to tokens.
type edited struct {
	added  []model.Identity
	events []model.Event
}

func (s tokenRows) Edit(ctx context.Context, rows model.Selection, decide model.Decide) ([]model.Identity, error) {
	return s.edit(ctx, s.transactAgain, rows, decide)
}

func (s upkeepRows) Edit(ctx context.Context, rows model.Selection, decide model.Decide) ([]model.Identity, error) {
	return s.edit(ctx, s.batch, rows, decide)
}

// edit writes "?" for each character of a new token's name that the table cannot hold. It tries
// all of Unicode, then what utf8mb3, Latin-1 and ASCII have. Scopes are never changed to fit.
func (s *database) edit(
	ctx context.Context, transact func(context.Context, func(*gorm.DB) error) error,
	selection model.Selection, decide model.Decide,
) ([]model.Identity, error) {
	var err error
	for _, maxRune := range []rune{unicode.MaxRune, 0xFFFF, unicode.MaxLatin1, unicode.MaxASCII} {
		var done edited
		err = transact(ctx, func(tx *gorm.DB) (err error) {
			done, err = s.editIn(tx, selection, decide, textForm{maxRune, whole.maxBytes})
			return err
		})
		if err == nil {
			s.announce(ctx, done.events)
			return done.added, nil
		}
		if !isEncodingError(err) {
			return nil, err
		}
	}
	const lacks = "the name or a scope has a character that the character set of table %s lacks: %w"
	return nil, model.Invalid(fmt.Errorf(lacks, s.names.Identities, err))
}

// editIn locks the selected tokens, and makes the edits that decide returns. The caller
// announces the events once tx has committed.
func (s *database) editIn(tx *gorm.DB, selection model.Selection, decide model.Decide, names textForm) (edited, error) {
	locked, err := s.lock(tx, selection)
	if err != nil {
		return edited{}, err
	}
	edits, err := decide(locked)
	if err != nil {
		return edited{}, err
	}
	now := s.witness.Now()
	var done edited
	for batch := range slices.Chunk(edits, batchRows) {
		added, err := s.addRows(tx, batch, names)
		if err != nil {
			return edited{}, err
		}
		done.added = append(done.added, added...)
		if err := s.updateRows(tx, batch, now); err != nil {
			return edited{}, err
		}
		if err := s.deleteRows(tx, batch); err != nil {
			return edited{}, err
		}
	}
	done.events = eventsOf(tx.Statement.Context, edits, now)
	return done, s.recordEvents(tx, done.events)
}

// lock returns the selected tokens, which nobody else can write until tx ends.
// They are compared in Go, where no collation has a say.
func (s *database) lock(tx *gorm.DB, selection model.Selection) ([]model.Identity, error) {
	if selection.UserID == "" {
		rows, err := s.lockIDs(tx, selection.IDs)
		return slices.DeleteFunc(rows, func(row model.Identity) bool { return !row.IsToken() }), err
	}
	owner, ok := s.owner(selection.UserID)
	if !ok {
		return nil, nil
	}
	if selection.Counting {
		some, err := s.identitiesIn(tx, s.ownersTokens()+" LIMIT 1", owner)
		if len(some) == 0 {
			return nil, err
		}
	}
	// A query of PostgreSQL's that waited for a lock misses the rows that the lock's holder added.
	var rows []model.Identity
	for range lockPasses {
		again, err := s.identitiesIn(tx, s.ownersTokens()+" ORDER BY id"+s.forUpdate(), owner)
		settled := s.dialect != postgres || (rows != nil && len(again) == len(rows))
		if err != nil || settled {
			return again, err
		}
		rows = append([]model.Identity{}, again...)
	}
	return rows, nil
}

// lockIDs locks those rows that still exist, of any type.
func (s *database) lockIDs(tx *gorm.DB, ids []int64) ([]model.Identity, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	return s.identitiesIn(tx, "id IN ? ORDER BY id"+s.forUpdate(), ids)
}

func (s *database) forUpdate() string {
	if s.dialect == sqlite {
		return "" // there the transaction holds the one lock
	}
	return " FOR UPDATE"
}

// addRows makes the edits that add a row, and returns those rows as they were stored.
func (s *database) addRows(tx *gorm.DB, edits []model.Edit, names textForm) ([]model.Identity, error) {
	var rows []model.Identity
	var args []any
	owners := map[string]any{}
	for _, edit := range edits {
		if edit.Before != nil {
			continue
		}
		row := *edit.After
		row.Name = names.fit(row.Name)
		if _, known := owners[row.UserID]; !known {
			owner, err := s.existingOwner(tx, row.UserID)
			if err != nil {
				return nil, err
			}
			owners[row.UserID] = owner
		}
		rows = append(rows, row)
		args = append(args, s.identityValues(owners[row.UserID], row)...)
	}
	if len(rows) == 0 {
		return nil, nil
	}
	if err := tx.Exec(s.insertIdentities(len(rows)), args...).Error; err != nil {
		return nil, err
	}
	return s.readBack(tx, rows)
}

// existingOwner returns the SQL value of a user who may own a new token.
func (s *database) existingOwner(tx *gorm.DB, userID string) (any, error) {
	owner, known := s.owner(userID)
	if known && s.shield {
		// SQLite does not enforce Shield's foreign key unless asked, and a collation
		// may take another spelling for the id.
		var ids []string
		if err := tx.Raw("SELECT id FROM "+s.tables.Users+" WHERE id = ?", owner).Scan(&ids).Error; err != nil {
			return nil, err
		}
		known = slices.Contains(ids, userID)
	}
	if !known {
		return nil, model.Invalid(fmt.Errorf("table %s has no user with the id %q", s.names.Users, userID))
	}
	return owner, nil
}

// readBack returns rows that tx has written, as they are stored. Outside its
// strict mode, MySQL cuts and replaces text without an error.
func (s *database) readBack(tx *gorm.DB, written []model.Identity) ([]model.Identity, error) {
	keys := make([]string, len(written))
	for i, row := range written {
		keys[i] = row.Key
	}
	found, err := s.tokensWithKeys(tx, keys)
	if err != nil {
		return nil, err
	}
	byKey := make(map[[2]string]model.Identity, len(found))
	for _, row := range found {
		byKey[[2]string{row.Type, row.Key}] = row
	}
	stored := make([]model.Identity, len(written))
	for i, row := range written {
		stored[i] = byKey[[2]string{row.Type, row.Key}]
		if stored[i].Sealed != row.Sealed || stored[i].Extra != row.Extra {
			return nil, errors.New("the database would change the secret or the scopes: " +
				"check keyring.max_sealed and the table's character set")
		}
	}
	return stored, nil
}

// updateRows makes the edits that change a row. Those that only set the same expiry share a statement.
func (s *database) updateRows(tx *gorm.DB, edits []model.Edit, now time.Time) error {
	// A token without created_at lapses by updated_at, and must not gain time.
	start := "UPDATE " + s.tables.Identities + " SET updated_at = CASE WHEN " + s.lacksDate("created_at") +
		" THEN updated_at ELSE ? END, "
	byExpiry := map[any][]int64{}
	for _, edit := range edits {
		before, after := edit.Before, edit.After
		if before == nil || after == nil {
			continue
		}
		sameBound := slices.Equal(before.Bound(), after.Bound())
		rewritten := !sameBound || before.Name != after.Name || before.Sealed != after.Sealed
		// A rotation always writes the old row, so that a rival on an older snapshot fails.
		if !rewritten || !before.Expires.Equal(after.Expires) {
			expires := s.date(after.Expires)
			byExpiry[expires] = append(byExpiry[expires], before.ID)
		}
		if !rewritten {
			continue
		}
		err := tx.Exec(start+"name = ?, type = ?, secret2 = ?, extra = ? WHERE id = ?",
			s.date(now), nullable(after.Name), after.Type, after.Sealed, nullable(after.Extra), before.ID).Error
		if err != nil {
			return err
		}
		if _, err := s.readBack(tx, []model.Identity{*after}); err != nil {
			return err
		}
	}
	for expires, ids := range byExpiry {
		if err := tx.Exec(start+"expires = ? WHERE id IN ?", s.date(now), expires, ids).Error; err != nil {
			return err
		}
	}
	return nil
}

func (s *database) deleteRows(tx *gorm.DB, edits []model.Edit) error {
	var ids []int64
	for _, edit := range edits {
		if edit.After == nil {
			ids = append(ids, edit.Before.ID)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	return tx.Exec("DELETE FROM "+s.tables.Identities+" WHERE id IN ?", ids).Error
}

// placeholders returns the VALUES of an INSERT.
func placeholders(rows, columns int) string {
	row := ",(" + strings.Repeat(",?", columns)[1:] + ")"
	return strings.Repeat(row, rows)[1:]
}
