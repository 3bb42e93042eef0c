package accounts

import (
	"context"
	"errors"

	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// Register mails an activation link, and stores nothing. For a taken address it
// succeeds too, and tells the owner.
func (s *Service) Register(ctx context.Context, from Caller, email string) error {
	if err := s.checkOpen(); err != nil {
		return err
	}
	email, err := emailaddr.ParseNew(email)
	if err != nil {
		return errEmail(err)
	}
	return s.mail(ctx, from, email, activation(), func(ctx context.Context, account *model.Account) error {
		if account != nil {
			return s.send(ctx, s.existsMail(account.Credential.Key))
		}
		deletions, err := s.deletions(ctx, email, s.with.Now())
		if err != nil {
			return lookupError{err}
		}
		signed, err := s.sign(ctx, activation(), email, deletions...)
		if err != nil {
			return err
		}
		return s.send(ctx, s.activationMail(email, signed))
	})
}

// checkOpen also holds for a link that was mailed before registration closed.
func (s *Service) checkOpen() error {
	if s.with.Closed {
		return &Error{Code: CodeRegistrationClosed, Message: "This service takes no sign-ups."}
	}
	return nil
}

// Activate creates the account that a link was mailed for, and returns its first token.
func (s *Service) Activate(ctx context.Context, from Caller, choice Choice, device string) (*tokens.Issued, error) {
	return s.activate(ctx, from, choice, newDevice{name: device})
}

// ActivateWithKey is [Service.Activate] for a token that is bound to a public key, as in [Service.LoginWithKey].
func (s *Service) ActivateWithKey(ctx context.Context, from Caller, choice Choice,
	device, publicKey string,
) (*tokens.Issued, error) {
	return s.activate(ctx, from, choice, newDevice{name: device, bound: true, publicKey: publicKey})
}

func (s *Service) activate(ctx context.Context, from Caller, choice Choice, device newDevice) (*tokens.Issued, error) {
	if err := s.checkOpen(); err != nil {
		return nil, err
	}
	var holder *model.Account
	current := link.BindFunc(func(ctx context.Context, opened *link.Link) ([]string, error) {
		// In this order, a deletion under way shows as either the account or its mark.
		found, err := s.find(ctx, string(opened.Data))
		if err != nil {
			return nil, err
		}
		holder = found
		return s.deletions(ctx, string(opened.Data), opened.ExpiresAt.Add(-activation().ttl))
	})
	email, err := s.open(ctx, activation(), string(choice.Link), choice.Email, current)
	if err != nil {
		return nil, err
	}
	if err := s.method.checkNew(string(choice.Credential)); err != nil {
		return nil, err
	}
	request, err := device.parse()
	if err != nil {
		return nil, err
	}
	if err := s.take(ctx, proofsFrom(from)); err != nil {
		return nil, err
	}
	if holder != nil {
		return nil, errTaken() // before the cost of a hash; Create decides a race
	}
	if err := s.judge(ctx, email, choice.Credential); err != nil {
		return nil, err
	}
	fill, err := s.method.prepare(ctx, from, string(choice.Credential))
	if err != nil {
		return nil, err
	}
	row, err := s.create(ctx, email, fill)
	if err != nil {
		return nil, err
	}
	issued, err := s.grant(ctx, from, row, Proof{Email: email}, request)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Code == CodeSecondFactorRequired {
		refusal.Message = "The account was created. " + refusal.Message
	}
	return issued, err
}

func (s *Service) create(ctx context.Context, email string, fill filler) (model.Identity, error) {
	credential := func(userID string) (model.Identity, error) {
		return fill(model.Identity{UserID: userID, Key: email})
	}
	row, err := s.with.Rows.Create(ctx, emailaddr.Lower(email), s.with.Now(), credential)
	if errors.Is(err, model.ErrTaken) {
		err = errTaken()
	} else if errors.Is(err, model.ErrUnstorable) {
		err = errEmail(model.ErrUnstorable)
	}
	return row, err
}

// Import creates an account from what another system stored, sends no mail, and
// returns the user's id. The forms of stored are listed in docs/passwords.md.
// It works while registration is closed.
func (s *Service) Import(ctx context.Context, email, stored string) (userID string, err error) {
	if _, err := emailaddr.Parse(email); err != nil {
		return "", errEmail(err)
	}
	fill, err := s.method.adopt(stored)
	if err != nil {
		return "", refuse(CodeUnknownHash, err)
	}
	row, err := s.create(ctx, emailaddr.Tidy(email), fill)
	if err != nil {
		return "", err
	}
	return row.UserID, nil
}
