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

// Update changes the Name, Rate, Networks and Labels of a user's token to what change leaves
// in them, and returns the token. Its key and secret stay. A change to any other field is
// [ErrInvalid]. change gets Labels that are not nil, and runs again if another writer came first.
//
// PHP Shield and the first release refuse a token for as long as it has a rate, networks or labels.
func (m *Manager) Update(ctx context.Context, userID, key string, change func(*Token)) (*Token, error) {
	for range updateTries {
		old, err := m.find(ctx, key)
		if _, err := m.owned(userID, old, err); err != nil {
			return nil, err
		}
		next, err := m.changed(old, change)
		if err != nil {
			return nil, err
		}
		done, err := m.upkeep.Rewrite(ctx, old, next, m.now())
		m.Forget(userID) // after an error too: the change may have been made
		if err != nil {
			return nil, fmt.Errorf("storing the token: %w", err)
		}
		if done {
			return m.Get(ctx, userID, key)
		}
	}
	return nil, errors.New("others keep changing the token: try again")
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
	rest.Name, rest.Rate, rest.Networks, rest.Labels = old.Name, old.Rate, old.Networks, old.Labels
	if !reflect.DeepEqual(rest, old) {
		return row, invalid("an update changes only a token's name, rate, networks and labels")
	}
	err := settleLimits(next)
	if row.Name = next.Name; next.Name != old.Name {
		err = errors.Join(checkName(next.Name), err)
	}
	// A new name alone leaves the secret and the scopes as they were written, perhaps by PHP.
	if err != nil || next.Rate == old.Rate && slices.Equal(next.Networks, old.Networks) && maps.Equal(next.Labels, old.Labels) {
		return row, model.Invalid(err)
	}
	secret, err := m.open(row)
	if err != nil {
		return row, err
	}
	if err := tokenrow.Write(&row, (*model.Token)(next)); err != nil {
		return row, model.Invalid(err)
	}
	row.Sealed, err = m.ring.Seal(secret, row.Bound()...)
	return row, err
}
