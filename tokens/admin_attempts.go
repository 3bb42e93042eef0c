package tokens

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

const (
	defaultAttempts = 50
	maxAttempts     = 100_000
)

// Attempt is an entry of the attempt log. Its texts come from clients: escape them where you show them.
type Attempt struct {
	At      time.Time `json:"at"`
	Success bool      `json:"success"`
	// UserID is empty where the attempt proved no owner.
	UserID string `json:"user_id"`
	// Identifier is a token's name, what was kept of a refused header, or the address of a sign-in.
	Identifier string `json:"identifier"`
	Address    string `json:"ip_address"`
	UserAgent  string `json:"user_agent"`
	// Code, Key, Method and Path describe a signed request. They are empty for a sign-in, on Shield's tables, and
	// before a migration. Code is empty for a success, Key is cut if it may be a secret, and Path has no query.
	Code   string `json:"code"`
	Key    string `json:"key"`
	Method string `json:"method"`
	Path   string `json:"path"`
}

// ListAttemptsOptions narrow [Admin.ListAttempts].
type ListAttemptsOptions struct {
	SignIns bool      // sign-ins to accounts, in place of signed requests
	Failed  bool      // refused attempts alone
	UserID  string    // default: any user, or none
	Since   time.Time // default: any time
	Limit   int       // default 50; at most 100,000
	// Key selects the requests that named this key, also after its token is gone. A refused one need not have
	// come from the key's owner: add UserID for those that did. It is an error where the log stores no keys.
	Key string
}

// ListAttempts returns recorded attempts, newest first.
func (a *Admin) ListAttempts(ctx context.Context, options ListAttemptsOptions) ([]Attempt, error) {
	if options.Limit < 0 || options.Limit > maxAttempts {
		return nil, fmt.Errorf("the limit must be 1 to %d", maxAttempts)
	}
	if options.SignIns && options.Key != "" {
		return nil, model.Invalid(errors.New("a sign-in has no key"))
	}
	if err := a.m.flushAttempts(ctx); err != nil {
		return nil, err
	}
	options.Limit = cmp.Or(options.Limit, defaultAttempts)
	rows, err := a.m.upkeep.Attempts(ctx, model.AttemptQuery(options))
	if err != nil {
		return nil, fmt.Errorf("listing attempts: %w", err)
	}
	list := make([]Attempt, len(rows))
	for i, row := range rows {
		list[i] = Attempt{
			At: row.At, Success: row.Success, UserID: row.UserID, Identifier: row.Identifier,
			Address: row.Address, UserAgent: row.UserAgent,
			Code: row.Code, Key: row.Key, Method: row.Method, Path: row.Path,
		}
	}
	return list, nil
}

// PruneAttemptsOptions are the options of [Admin.PruneAttempts].
type PruneAttemptsOptions struct {
	OlderThan time.Duration // required
	SignIns   bool          // sign-ins to accounts, in place of signed requests
	DryRun    bool          // count, and delete nothing
}

// PruneAttempts deletes old attempts in batches, and counts them, after an error too.
// What Shield's other authenticators have logged stays.
func (a *Admin) PruneAttempts(ctx context.Context, options PruneAttemptsOptions) (int, error) {
	if options.OlderThan <= 0 {
		return 0, errors.New("the age of the attempts to delete must be more than 0")
	}
	return a.m.upkeep.PruneAttempts(ctx, options.SignIns, a.m.now().Add(-options.OlderThan), options.DryRun)
}
