package tokens

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

const maxEvents = 100_000

// WithActor names who makes the changes that are made with the returned context, and from which address, for
// the history. Either may be empty, and is cut to 255 characters. The context of a signed request
// names its token's key already, and the routes name a session's user as "user:" and the id.
func WithActor(ctx context.Context, actor, address string) context.Context {
	return context.WithValue(ctx, model.ActorKey{}, model.Actor{Name: actor, Address: address})
}

// Event is one change to a token. Its texts come from users: escape them where you show them.
type Event struct {
	At time.Time `json:"at"`
	// Action is "created", "imported", "updated", "rotated", "disabled", "enabled" or "revoked".
	Action string `json:"action"`
	Key    string `json:"key"`
	UserID string `json:"user_id"`
	// Name is the token's, after the change.
	Name string `json:"name"`
	// Actor and Address are empty where the context named none. See [WithActor].
	Actor   string `json:"actor"`
	Address string `json:"address"`
	// Changes has each field that changed, under its name in a [Token]'s JSON. A rotation
	// adds "successor" to the old token's event, and "replaces" to the new one's.
	Changes map[string]Change `json:"changes"`
}

// Change is a field's value as encoding/json decodes it, or nil where the field was unset.
type Change struct {
	Before any `json:"before"`
	After  any `json:"after"`
}

// HistoryOptions narrow [Admin.History]. An empty field narrows nothing.
type HistoryOptions struct {
	Key    string
	UserID string
	Actor  string
	Limit  int // of more events, the newest so many; default and at most 100,000
}

// History returns what was done to tokens, oldest first, also to those that are gone. It fails on
// Shield's tables and before a migration. Changes made in SQL or by PHP are not among the events.
func (a *Admin) History(ctx context.Context, options HistoryOptions) ([]Event, error) {
	if options.Limit < 0 || options.Limit > maxEvents {
		return nil, invalid("the limit must be 1 to %d", maxEvents)
	}
	options.Limit = cmp.Or(options.Limit, maxEvents)
	rows, err := a.m.upkeep.History(ctx, model.HistoryQuery(options))
	if err != nil {
		return nil, fmt.Errorf("reading the history: %w", err)
	}
	events := make([]Event, len(rows))
	for i, row := range rows {
		events[i] = Event{
			At: row.At, Action: row.Action, Key: row.Key, UserID: row.UserID, Name: row.Name,
			Actor: row.Actor.Name, Address: row.Actor.Address, Changes: map[string]Change{},
		}
		// A row that was damaged in SQL still says who did what, and hides no other.
		_ = json.Unmarshal([]byte(row.Changes), &events[i].Changes)
	}
	return events, nil
}
