package tokens

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

// Admin does an operator's work, on the tokens of all users. It checks no owner:
// never give it a key that a user supplied. It is safe for concurrent use.
type Admin struct{ m *Manager }

// Admin returns the operations that are not limited to one user.
func (m *Manager) Admin() *Admin { return &Admin{m} }

// State says whether a token is accepted, or why not. Later releases may add states.
type State string

// The states of a token. Where several hold, it is in the first.
const (
	StateExpired       State = "expired" // past its date
	StateLapsed        State = "lapsed"  // unused for tokens.unused_lifetime
	StateBroken        State = "broken"  // its secret or its scopes cannot be read
	StateDisabled      State = "disabled"
	StateOwnerBlocked  State = "owner_blocked"
	StateOwnerInactive State = "owner_inactive"
	StateActive        State = "active"
)

// Status is a token and its state.
type Status struct {
	Token
	State State `json:"state"`
}

// Find returns the token with this key, whoever owns it, or [ErrNotFound].
func (a *Admin) Find(ctx context.Context, key string) (Status, error) {
	row, err := a.m.find(ctx, key)
	if err != nil {
		return Status{}, err
	}
	return a.status(ctx, row, map[string]error{})
}

// ListOptions narrow [Admin.List].
type ListOptions struct {
	UserID string // default: every user
	// Label selects the tokens that have this label with this value, as in "tenant=acme".
	Label string
	// ExpiresBy selects the tokens that have not expired yet, and will have by this time.
	ExpiresBy time.Time
}

func (o ListOptions) selects(token *Token, now time.Time) bool {
	name, value, _ := strings.Cut(o.Label, "=")
	held, labelled := token.Labels[name]
	if o.Label != "" && (!labelled || held != value) {
		return false
	}
	return o.ExpiresBy.IsZero() || (token.ExpiresAt.After(now) && !token.ExpiresAt.After(o.ExpiresBy))
}

// List yields tokens, oldest first, and reads them as it goes. An error ends the sequence.
func (a *Admin) List(ctx context.Context, options ListOptions) iter.Seq2[Status, error] {
	return func(yield func(Status, error) bool) {
		if options.Label != "" && !strings.Contains(options.Label, "=") {
			yield(Status{}, invalid("a label is a name and a value, as in tenant=acme"))
			return
		}
		stopped := errors.New("the caller has enough")
		emit := func(rows []model.Identity) error {
			owners := map[string]error{}
			for _, row := range rows {
				if !row.IsToken() || !options.selects(a.m.describe(row), a.m.now()) {
					continue
				}
				status, err := a.status(ctx, row, owners)
				if err != nil {
					return err
				}
				if !yield(status, nil) {
					return stopped
				}
			}
			return nil
		}
		var err error
		if options.UserID == "" {
			err = a.eachPage(ctx, nil, emit)
		} else {
			var rows []model.Identity
			rows, err = a.m.rows.List(ctx, options.UserID)
			if err == nil {
				err = emit(rows)
			}
		}
		if err != nil && !errors.Is(err, stopped) {
			yield(Status{}, fmt.Errorf("listing tokens: %w", err))
		}
	}
}

// status remembers in owners what it learns of each user.
func (a *Admin) status(ctx context.Context, row model.Identity, owners map[string]error) (Status, error) {
	token, now := a.m.verifier.Describe(row), a.m.now()
	in := func(state State) (Status, error) { return Status{Token(token), state}, nil }
	switch {
	case token.Expired(now):
		return in(StateExpired)
	case a.lapsed(&token, now):
		return in(StateLapsed)
	case a.m.check(row) != nil:
		return in(StateBroken)
	case token.Disabled:
		return in(StateDisabled)
	}
	err, known := owners[row.UserID]
	if !known {
		err = a.m.verifier.JudgeOwner(ctx, row.UserID, a.m.rows.CheckOwner(ctx, row.UserID))
		owners[row.UserID] = err
	}
	switch {
	case err == nil:
		return in(StateActive)
	case errors.Is(err, ErrOwnerBlocked):
		return in(StateOwnerBlocked)
	case errors.Is(err, ErrOwnerInactive):
		return in(StateOwnerInactive)
	}
	return Status{}, fmt.Errorf("checking a token's owner: %w", err)
}

func (a *Admin) lapsed(token *model.Token, at time.Time) bool {
	return !at.Before(model.LapsesAt(token.IdleSince(), a.m.rules.UnusedLifetime))
}

// ExpireAll makes every token expire now, and returns how many had not expired yet.
// After an error some still work: call it again. PHP Shield before 1.5.0 ignores an expiry:
// beside it, use [Admin.RevokeAll].
func (a *Admin) ExpireAll(ctx context.Context) (int, error) {
	return a.stop(ctx, func(rows []model.Identity) (int, error) {
		now := a.m.now()
		live := func(row model.Identity) bool {
			return row.IsToken() && (row.Expires.IsZero() || row.Expires.After(now))
		}
		return countEdits(ctx, a.m.upkeep, selectIf(rows, live), func(locked []model.Identity) (edits []model.Edit) {
			for _, before := range locked {
				if live(before) {
					after := expiringBy(before, now)
					edits = append(edits, model.Edit{Action: model.ActionUpdated, Before: &before, After: &after})
				}
			}
			return edits
		})
	})
}

// RevokeAll deletes every token of every user, and counts them, after an error too.
// After an error some still work: call it again.
func (a *Admin) RevokeAll(ctx context.Context) (int, error) {
	return a.stop(ctx, func(rows []model.Identity) (int, error) {
		return revokeIf(ctx, a.m.upkeep, selectIf(rows, model.Identity.IsToken), model.Identity.IsToken)
	})
}

// stop gives end each page, and adds up its counts. It passes over the table twice: a token can make a key or
// be rotated until it ends, and since rows do not commit in the order of their ids, the first pass may miss that row.
func (a *Admin) stop(ctx context.Context, end func([]model.Identity) (int, error)) (total int, err error) {
	for pass := 0; pass < 2 && err == nil; pass++ {
		err = a.eachPage(ctx, nil, func(rows []model.Identity) error {
			defer a.m.verifier.ForgetAll()
			n, err := end(rows)
			total += n
			return err
		})
	}
	return total, err
}

// PruneOptions are the options of [Admin.Prune].
type PruneOptions struct {
	DryRun bool // count, and delete nothing
}

// Prune deletes expired and lapsed tokens in batches, and counts them, after an error too.
//
// Other processes write their uses late, so a token must have lapsed ten minutes
// ago, or a tenth of tokens.unused_lifetime if that is less. An expired token that
// PHP Shield has gone on accepting stays until it lapses.
func (a *Admin) Prune(ctx context.Context, options PruneOptions) (int, error) {
	if err := a.m.flushUses(ctx); err != nil {
		return 0, err
	}
	now, grace := a.m.now(), min(10*time.Minute, a.m.rules.UnusedLifetime/10)
	dead := func(row model.Identity) bool {
		token := a.m.verifier.Describe(row)
		usedByPHP := a.m.upkeep.Shield() && token.LastUsedAt.After(token.ExpiresAt.Add(a.m.rules.CacheTTL))
		expired := token.Expired(now) && !usedByPHP
		return row.IsToken() && (expired || a.lapsed(&token, now.Add(-grace)))
	}
	total := 0
	err := a.eachPage(ctx, nil, func(rows []model.Identity) (err error) {
		selection := selectIf(rows, dead)
		n := len(selection.IDs)
		if !options.DryRun && n > 0 {
			n, err = revokeIf(ctx, a.m.upkeep, selection, dead)
			a.m.verifier.ForgetAll()
		}
		total += n
		return err
	})
	if err != nil || options.DryRun {
		return total, err
	}
	return total, a.m.upkeep.PruneChanges(ctx)
}

// eachPage visits the identities table, with its rows of every type. progress may be nil.
func (a *Admin) eachPage(ctx context.Context, progress func(done, total int), visit func([]model.Identity) error) (err error) {
	done, total := 0, 0
	if progress != nil {
		total, err = a.m.upkeep.Count(ctx)
		if err != nil {
			return err
		}
	}
	for after := int64(math.MinInt64); ; {
		rows, err := a.m.upkeep.Page(ctx, after)
		if err != nil || len(rows) == 0 {
			return err
		}
		done, after = done+len(rows), rows[len(rows)-1].ID
		if err := visit(rows); err != nil {
			return err
		}
		if progress != nil {
			progress(done, max(done, total))
		}
	}
}

func selectIf(rows []model.Identity, keep func(model.Identity) bool) model.Selection {
	var ids []int64
	for _, row := range rows {
		if keep(row) {
			ids = append(ids, row.ID)
		}
	}
	return model.Selection{IDs: ids}
}
