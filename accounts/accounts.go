// Package accounts holds the rules of sign-up, sign-in, password reset and deletion.
// A sign-up or a sign-in ends in a token named after a device.
//
// Applications call Mount of package accounts/routes, which serves these rules
// over HTTP and returns the [Service]. A refusal is an [*Error]. Any other error
// means that the database or Redis is unavailable.
package accounts

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/buckler-auth/buckler/accounts/internal/needs"
	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/model"
)

// Service runs the flows of one accounts.method. It is safe for concurrent use.
type Service struct {
	with   needs.Service
	method method
	base   linkBase
	mails  *queue
	send   func(context.Context, Mail) error
}

// Caller is where a request came from, for the limits and the log of sign-ins.
type Caller struct {
	Address   string // the IP address
	UserAgent string
}

// New is called by package accounts/routes. Applications call its Mount.
func New(ctx context.Context, with needs.Service, send func(context.Context, Mail) error) (*Service, error) {
	if with.BaseURL == "" {
		return nil, errors.New("accounts: set accounts.base_url to the address where mailed links point")
	}
	m, err := newMethod(with)
	if err == nil {
		err = with.Rows.Prepare(ctx, with.Migrate)
	}
	if err != nil {
		return nil, fmt.Errorf("accounts: %w", err)
	}
	s := &Service{
		with: with, method: m, base: parseBase(with.BaseURL),
		mails: newQueue(with.Log), send: send,
	}
	with.OnClose(s.mails.close)
	return s, nil
}

// Email returns the address of a token's owner, or "" for a user who has no account.
func (s *Service) Email(ctx context.Context, userID string) (string, error) {
	found, err := s.with.Rows.OfUser(ctx, userID)
	if account := s.choose(found); account != nil {
		return account.Credential.Key, nil
	}
	return "", err
}

// find returns the account of a mailbox, or nil. The address is in lower case. Where
// a mailbox is stored under two spellings, each keeps its own account.
func (s *Service) find(ctx context.Context, email string) (*model.Account, error) {
	found, err := s.with.Rows.WithEmail(ctx, email)
	var exact, same []model.Account
	for _, account := range found { // MySQL also ignores accents
		if stored := emailOf(&account); stored == email {
			exact = append(exact, account)
		} else if emailaddr.Mailbox(stored) == emailaddr.Mailbox(email) {
			same = append(same, account)
		}
	}
	return cmp.Or(s.choose(exact), s.choose(same)), err
}

// choose settles between rows that differ only in case or in method: the first
// that can sign in, or else the first.
func (s *Service) choose(found []model.Account) *model.Account {
	for i, account := range found {
		if !account.Blocked && account.Credential.Type == s.method.rowType() {
			return &found[i]
		}
	}
	if len(found) == 0 {
		return nil
	}
	return &found[0]
}

// admit tells someone who has proved the password why they still cannot sign in.
func (s *Service) admit(ctx context.Context, account *model.Account) error {
	if err := s.checkOwner(ctx, account); err != nil {
		return err
	}
	if account.ForceReset {
		return &Error{Code: CodeResetRequired, Message: "The password must be reset. Ask for a reset link."}
	}
	return nil
}

// checkOwner refuses whom a signed request would, so an application's own bans hold too.
func (s *Service) checkOwner(ctx context.Context, account *model.Account) error {
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	err := s.with.CheckOwner(ctx, account.Credential.UserID)
	switch {
	case errors.Is(err, model.ErrOwnerBlocked):
		return errBlocked()
	case errors.Is(err, model.ErrOwnerInactive):
		return &Error{Code: CodeOwnerInactive, Message: "The account has not been activated."}
	case err != nil:
		return fmt.Errorf("checking an account's owner: %w", err)
	}
	return nil
}

// checkBlocked is checkOwner for mail and resets, which an inactive account may have.
func (s *Service) checkBlocked(ctx context.Context, account *model.Account) error {
	if err := s.checkOwner(ctx, account); !hasCode(err, CodeOwnerInactive) {
		return err
	}
	return nil
}
