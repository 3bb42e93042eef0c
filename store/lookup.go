package store

import (
	"context"
	"database/sql"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/model"
)

// lookupSizes are the numbers of keys that MySQL's and SQLite's prepared statements take.
var lookupSizes = []int{1, 4, 16, 32, 64, model.MaxLookup}

// lookupForm names one of the statements that Lookup uses.
type lookupForm struct {
	keys   int
	joined bool
}

// joinPause is how many owners are read one by one after a lookup has failed with them and worked without.
const joinPause = 100

func (s tokenRows) Lookup(ctx context.Context, keys []string) (found []model.Found, err error) {
	err = s.readOnPrimary(ctx, func() (bool, error) {
		found, err = s.lookupWithOwners(ctx, keys)
		return slices.ContainsFunc(found, func(one model.Found) bool { return one.ReadOnly }), err
	})
	return found, err
}

// lookupWithOwners reads the owners in the same query where it can.
func (s tokenRows) lookupWithOwners(ctx context.Context, keys []string) ([]model.Found, error) {
	joined := s.untilJoin.Load() <= 0
	found, err := s.lookup(ctx, keys, joined)
	if err != nil && joined && ctx.Err() == nil {
		found, err = s.lookup(ctx, keys, false)
		if err == nil {
			s.untilJoin.Store(joinPause)
		}
	}
	return found, err
}

func (s *database) lookup(ctx context.Context, keys []string, joined bool) ([]model.Found, error) {
	size, args := s.lookupArgs(keys)
	statement, err := s.lookupStatement(ctx, lookupForm{size, joined})
	if err != nil {
		return nil, err
	}
	rows, err := statement.QueryContext(ctx, args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var owner joinedOwner
	var readOnly bool
	scanner := s.newIdentityScanner()
	scanner.into = append(scanner.into, &readOnly)
	if joined {
		scanner.into = append(scanner.into, &owner.missing, &owner.status, &owner.inactive, &owner.deletedAt)
	}
	found := make([]model.Found, len(keys))
	for rows.Next() {
		row, err := scanner.scan(rows)
		if err != nil {
			return nil, err
		}
		one := model.Found{Row: row, Exists: true, OwnerKnown: !s.shield && !model.IsAccountID(row.UserID)}
		one.ReadOnly = readOnly
		if joined && !one.OwnerKnown {
			one.OwnerKnown, one.Owner = owner.verdict()
		}
		for i, key := range keys {
			if key == row.Key && row.IsToken() && !found[i].Exists { // a collation may take other text for the same
				found[i] = one
			}
		}
	}
	return found, rows.Err()
}

// lookupArgs repeats a key to fill a statement. PostgreSQL takes any number of keys as one array.
func (s *database) lookupArgs(keys []string) (size int, args []any) {
	if s.dialect == postgres && len(keys) > 1 {
		return model.MaxLookup, []any{arrayText(keys)}
	}
	at, _ := slices.BinarySearch(lookupSizes, len(keys))
	args = make([]any, lookupSizes[at])
	for i := range args {
		if i < len(keys) {
			args[i] = keys[i]
		} else {
			args[i] = args[0]
		}
	}
	return len(args), args
}

// lookupStatement prepares each form when it is first needed.
func (s *database) lookupStatement(ctx context.Context, form lookupForm) (query, error) {
	if known, ok := s.lookups.Load(form); ok {
		return known.(query), nil
	}
	statement, err := s.prepareQuery(ctx, s.lookupText(form))
	if err != nil {
		return nil, err
	}
	known, lost := s.lookups.LoadOrStore(form, statement)
	if lost {
		_ = statement.Close()
	}
	return known.(query), nil
}

func (s *database) lookupText(form lookupForm) string {
	columns, from := s.identityColumns("i.")+", "+s.readOnly(), s.tables.Identities+" i"
	if form.joined {
		columns += ", u.id IS NULL, " + s.ownerColumns("u.")
		from += " LEFT JOIN " + s.ownerTable() + " u ON u.id = i.user_id"
	}
	keys := "IN (?" + strings.Repeat(", ?", form.keys-1) + ")"
	switch {
	case form.keys == 1:
		keys = "= " + s.onlyParameter()
	case s.dialect == postgres:
		keys = "= ANY ($1)"
	}
	return "SELECT " + columns + " FROM " + from + " WHERE i." + isToken + " AND i.secret " + keys
}

// joinedOwner is an owner's columns beside a token's.
type joinedOwner struct {
	missing           bool
	status, deletedAt string
	inactive          sql.NullBool
}

// verdict leaves an owner that it cannot read to CheckOwner, so that the row spoils no other.
func (o *joinedOwner) verdict() (known bool, refusal error) {
	if o.missing {
		return true, model.ErrOwnerBlocked
	}
	return o.inactive.Valid, ownerRefusal(o.status, o.deletedAt, o.inactive.Bool)
}

var arrayEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// arrayText spells a PostgreSQL array, which as text passes through any driver and suits any type of element.
func arrayText(items []string) string {
	var text strings.Builder
	text.WriteByte('{')
	for i, item := range items {
		if i > 0 {
			text.WriteByte(',')
		}
		text.WriteByte('"')
		text.WriteString(arrayEscapes.Replace(item))
		text.WriteByte('"')
	}
	text.WriteByte('}')
	return text.String()
}
