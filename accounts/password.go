package accounts

import (
	"cmp"
	"context"
	"fmt"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// Choice is a password chosen with a mailed link.
type Choice struct {
	// Link is the mailed URL, or its path and query.
	Link crypto.Secret
	// Email is optional. If set, it must be the address that the link went to.
	Email string
	// Credential is the password, the client's hash of it, or the hmac secret in hexadecimal.
	Credential crypto.Secret
}

// ForgotPassword mails a reset link to the stored address, and stores nothing.
// For an unknown address it succeeds too.
func (s *Service) ForgotPassword(ctx context.Context, from Caller, email string) error {
	email, err := emailaddr.Parse(email)
	if err != nil {
		return errEmail(err)
	}
	return s.mail(ctx, from, email, reset(), func(ctx context.Context, account *model.Account) error {
		if account == nil {
			return nil
		}
		signed, err := s.sign(ctx, reset(), emailOf(account), s.state(ctx, account.Credential)...)
		if err != nil {
			return err
		}
		return s.send(ctx, s.resetMail(account.Credential.Key, signed))
	})
}

// ResetPassword sets the password and revokes all the user's tokens, API keys too. Of parallel
// calls with links to the same password, one at most succeeds.
func (s *Service) ResetPassword(ctx context.Context, from Caller, choice Choice) error {
	var account *model.Account
	current := link.BindFunc(func(ctx context.Context, opened *link.Link) ([]string, error) {
		found, err := s.find(ctx, string(opened.Data))
		if err != nil {
			return nil, err
		}
		if found == nil {
			return nil, link.ErrInvalid
		}
		account = found
		return s.state(ctx, account.Credential), nil
	})
	email, err := s.open(ctx, reset(), string(choice.Link), choice.Email, current)
	if err != nil {
		return err
	}
	if err := s.checkBlocked(ctx, account); err != nil {
		return err
	}
	if err := s.method.checkNew(string(choice.Credential)); err != nil {
		return err
	}
	if err := s.take(ctx, proofsFrom(from)); err != nil {
		return err
	}
	if err := s.judge(ctx, email, choice.Credential); err != nil {
		return err
	}
	ctx = devices.ActingAs(ctx, devices.UserActor(account.Credential.UserID), from.Address)
	err = s.setPassword(ctx, from, account.Credential, string(choice.Credential), errLink(), model.Spared{})
	if err != nil {
		return err
	}
	s.record(ctx, from, model.TypeReset, email, account.Credential.UserID, true)
	s.forgive(ctx, proofsForFrom(email, from), mailsTo(email, reset()))
	return nil
}

// ChangePassword sets the password of a token's owner, who proves the old one,
// and revokes the other devices. API keys stay, and cannot make the change. The proof's address may be empty.
func (s *Service) ChangePassword(ctx context.Context, from Caller, token *tokens.Token, old Proof,
	credential crypto.Secret,
) error {
	if err := cmp.Or(checkActor(token), s.method.checkNew(string(credential))); err != nil {
		return err
	}
	account, err := s.authenticateOwner(ctx, from, token, old)
	if err != nil {
		return err
	}
	if err := s.judge(ctx, emailOf(account), credential); err != nil {
		return err
	}
	ctx = devices.ActingAs(ctx, token.Key, from.Address)
	spare := model.Spared{Key: token.Key, APIKeys: true}
	return s.setPassword(ctx, from, account.Credential, string(credential), errCredentials(), spare)
}

// judge asks the application about a new password. It comes after the link or the
// proof and their limits, so that strangers cannot make the application work.
func (s *Service) judge(ctx context.Context, email string, password crypto.Secret) error {
	if s.with.CheckPassword == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	if err := s.with.CheckPassword(ctx, email, password); err != nil {
		return fmt.Errorf("routes.WithPasswordCheck: %w", err)
	}
	return nil
}

// setPassword replaces a credential and revokes the tokens that are not spared, or does neither.
func (s *Service) setPassword(ctx context.Context, from Caller, old model.Identity, credential string,
	ifChanged error, spare model.Spared,
) error {
	defer s.with.Tokens.Forget(old.UserID)
	replaced, err := s.replace(ctx, from, model.Replacement{Old: old, Spare: spare}, credential)
	if err != nil {
		return err
	}
	if !replaced {
		return ifChanged
	}
	// A sign-in may have stored its token, and confirmed the old password, just before the commit.
	if err := s.with.Rows.Revoke(context.WithoutCancel(ctx), old.UserID, spare); err != nil {
		return fmt.Errorf("user %s has a new password, but a sign-in under way may have kept its token: %w",
			old.UserID, err)
	}
	return nil
}

func (s *Service) replace(ctx context.Context, from Caller, change model.Replacement, credential string) (bool, error) {
	fill, err := s.method.prepare(ctx, from, credential)
	if err != nil {
		return false, err
	}
	change.Next, err = fill(change.Old)
	if err != nil {
		return false, err
	}
	change.At = s.with.Now()
	// A caller who hangs up must not leave it unknown whether the row changed.
	return s.with.Rows.Replace(context.WithoutCancel(ctx), change)
}
