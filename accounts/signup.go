package accounts

import (
	"cmp"
	"context"
	"errors"

	"github.com/buckler-auth/buckler/internal/storage"
	"github.com/buckler-auth/buckler/tokens"
)

// Register mails an activation link, and stores nothing. For a taken address it
// succeeds too, and tells the owner.
func (s *Service) Register(ctx context.Context, from Caller, email string) error {
	return s.mail(ctx, from, email, activation(), func(ctx context.Context, email string, account *storage.Account) error {
		if account != nil {
			return s.send(ctx, s.existsMail(account.Credential.Key))
		}
		link, err := s.sign(ctx, activation(), email)
		if err != nil {
			return err
		}
		return s.send(ctx, s.activationMail(email, link))
	})
}

// Activate creates the account that a link was mailed for, and returns its first token.
func (s *Service) Activate(ctx context.Context, from Caller, choice Choice, device string) (*tokens.Issued, error) {
	email, err := s.open(ctx, activation(), string(choice.Link), choice.Email)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(s.method.checkNew(string(choice.Credential)), checkDevice(device)); err != nil {
		return nil, err
	}
	if err := s.take(ctx, proofsFrom(from)); err != nil {
		return nil, err
	}
	if account, err := s.find(ctx, email); err != nil {
		return nil, err
	} else if account != nil {
		return nil, errTaken() // before the cost of a hash; Create decides a race
	}
	fill, err := s.method.prepare(ctx, string(choice.Credential))
	if err != nil {
		return nil, err
	}
	row, err := s.create(ctx, email, fill)
	if err != nil {
		return nil, err
	}
	return s.grant(ctx, from, row, Proof{Email: email}, device)
}

func (s *Service) create(ctx context.Context, email string, fill filler) (storage.Identity, error) {
	row, err := s.with.Rows.Create(ctx, email, s.with.Now(), func(userID string) (storage.Identity, error) {
		return fill(storage.Identity{UserID: userID, Key: email})
	})
	if errors.Is(err, storage.ErrTaken) {
		err = errTaken()
	}
	return row, err
}

// Import creates an account from what another system stored, sends no mail, and
// returns the user's id. The forms of stored are listed in docs/accounts.md.
func (s *Service) Import(ctx context.Context, email, stored string) (userID string, err error) {
	if email, err = parseEmail(email); err != nil {
		return "", err
	}
	fill, err := s.method.adopt(stored)
	if err != nil {
		return "", refuse("unknown_hash", err)
	}
	row, err := s.create(ctx, email, fill)
	if err != nil {
		return "", err
	}
	return row.UserID, nil
}
