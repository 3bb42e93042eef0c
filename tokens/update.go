package tokens

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

// updateTries bounds how often Update starts again because another writer came first.
const updateTries = 20

var errOvertaken = errors.New("others keep changing the token: try again")

// Update changes the Name, Rate, Networks and Labels of a user's token to what change leaves
// in them, and returns the token. Its key and secret stay. A change to any other field is
// [ErrInvalid]. change gets Labels that are not nil, and runs again if another writer came first.
//
// PHP Shield refuses a token for as long as it has a rate, networks or labels.
func (m *Manager) Update(ctx context.Context, userID, key string, change func(*Token)) (*Token, error) {
	for range updateTries {
		old, err := m.find(ctx, key)
		token, err := m.owned(userID, old, err)
		if err != nil {
			return nil, err
		}
		// change is the application's code, so it runs while no row is locked.
		next, err := m.changed(old, change)
		if err != nil {
			return nil, err
		}
		err = m.editOne(ctx, token, func(row model.Identity) ([]model.Edit, error) {
			if !sameContent(row, old) {
				return nil, errOvertaken
			}
			if sameContent(row, next) {
				return nil, nil
			}
			next.Expires = row.Expires
			return []model.Edit{{Action: model.ActionUpdated, Before: &row, After: &next}}, nil
		})
		if err == nil {
			return m.Get(ctx, userID, key)
		}
		if !errors.Is(err, errOvertaken) && !errors.Is(err, ErrNotFound) {
			return nil, fmt.Errorf("storing the token: %w", err)
		}
	}
	return nil, errOvertaken
}

// sameContent reports whether two rows agree in all that an update writes.
func sameContent(a, b model.Identity) bool {
	return a.Name == b.Name && a.Sealed == b.Sealed && slices.Equal(a.Bound(), b.Bound())
}

// changed returns the row that change asks for.
func (m *Manager) changed(row model.Identity, change func(*Token)) (model.Identity, error) {
	// Scopes that were widened in SQL must not be sealed afresh.
	if err := m.check(row); err != nil {
		return row, fmt.Errorf("a broken token cannot be updated: %w", err)
	}
	old := m.verifier.Describe(row)
	next := (*Token)(old.Clone())
	if next.Labels == nil {
		next.Labels = map[string]string{}
	}
	change(next)

	rest := model.Token(*next)
	rest.Name = old.Name
	rest.Rate = old.Rate
	rest.Networks = old.Networks
	rest.Labels = old.Labels
	if !reflect.DeepEqual(rest, old) {
		return row, invalid("an update changes only a token's name, rate, networks and labels")
	}
	err := settleLimits(next)
	if next.Name != old.Name {
		err = errors.Join(checkName(next.Name), err)
	}
	if err != nil {
		return row, model.Invalid(err)
	}
	row.Name = next.Name
	// A new name alone leaves the secret and the scopes as they were written, perhaps by PHP.
	if next.Rate == old.Rate && slices.Equal(next.Networks, old.Networks) && maps.Equal(next.Labels, old.Labels) {
		return row, nil
	}
	return m.withAttributes(row, next)
}

// withAttributes returns a row that describes token, with its secret sealed afresh, since that is bound to them.
func (m *Manager) withAttributes(row model.Identity, token *Token) (model.Identity, error) {
	secret, err := m.open(row)
	if err != nil {
		return row, err
	}
	if err := tokenrow.Write(&row, (*model.Token)(token)); err != nil {
		return row, model.Invalid(err)
	}
	if row.Type == model.TypeStrict {
		m.hiddenFromPHP()
	}
	row.Sealed, err = m.ring.Seal(secret, row.Bound()...)
	return row, err
}
