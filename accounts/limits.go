package accounts

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/model"
)

// quota is how often something may happen in a window. An attempt is counted
// before it is judged, so parallel guesses gain nothing.
//
// An address's quota is shared by all its users, so it is taken last: a try that
// another quota refuses costs them nothing. It is peeked at first, so that an
// address past its quota makes no further counts.
type quota struct {
	key    string
	max    int
	window time.Duration
}

// familiarSignIns is how many of an account's latest sign-ins make their addresses familiar.
const familiarSignIns = 100

func proofsFrom(from Caller) quota {
	return quota{"proofs from " + limit.Address(from.Address), 100, time.Minute}
}

// proofsFor is more than one address can use up, given proofsForFrom.
func proofsFor(email string) quota {
	return quota{"proofs for " + emailaddr.Mailbox(email), 50, 15 * time.Minute}
}

func proofsForFrom(email string, from Caller) quota {
	key := "proofs for " + emailaddr.Mailbox(email) + " from " + limit.Address(from.Address)
	return quota{key, 10, 5 * time.Minute}
}

func mailsFrom(from Caller) quota {
	return quota{"mails from " + limit.Address(from.Address), 60, 10 * time.Minute}
}

// mailsTo has a window shorter than a link's life: whoever uses the quota up
// leaves a working link in the owner's mailbox.
func mailsTo(email string, kind linkKind) quota {
	return quota{kind.name + " mails to " + emailaddr.Mailbox(email), 5, 30 * time.Minute}
}

// take counts against each quota in turn, and stops at the first that is used up.
func (s *Service) take(ctx context.Context, quotas ...quota) error {
	for _, q := range quotas {
		count, left, err := s.with.Counter.Add(ctx, "accounts: "+q.key, q.window)
		if err != nil {
			return fmt.Errorf("counting attempts: %w", err)
		}
		if count > q.max {
			return errTooMany(left)
		}
	}
	return nil
}

// peek refuses as take would, and counts nothing.
func (s *Service) peek(ctx context.Context, q quota) error {
	reader, ok := s.with.Counter.(limit.Reader)
	if !ok {
		return nil
	}
	count, left, err := reader.Count(ctx, "accounts: "+q.key, q.window)
	if err != nil {
		return fmt.Errorf("counting attempts: %w", err)
	}
	if count >= q.max {
		return errTooMany(left)
	}
	return nil
}

// forgive starts quotas afresh. If that fails, they end with their windows.
func (s *Service) forgive(ctx context.Context, quotas ...quota) {
	for _, q := range quotas {
		if err := s.with.Counter.Reset(ctx, "accounts: "+q.key); err != nil {
			s.with.Log.WarnContext(ctx, "buckler: a count of attempts was not cleared", "error", err)
		}
	}
}

// takeForAccount counts a proof against the quota that all addresses share.
// Strangers can keep that used up, so it spares the addresses from which the
// owner has signed in or reset the password.
func (s *Service) takeForAccount(ctx context.Context, from Caller, email string, account *model.Account) error {
	refusal := s.take(ctx, proofsFor(email))
	if !hasCode(refusal, CodeTooManyFailures) {
		return refusal
	}
	userID := "0" // nobody, at the cost of the same query
	if account != nil {
		userID, email = account.Credential.UserID, emailOf(account)
	}
	known, err := s.with.Rows.Addresses(ctx, userID, email, familiarSignIns)
	if err != nil {
		return err
	}
	isCallers := func(address string) bool { return limit.Address(address) == limit.Address(from.Address) }
	if slices.ContainsFunc(known, isCallers) {
		return nil
	}
	return refusal
}
