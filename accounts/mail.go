package accounts

import (
	"context"

	"github.com/buckler-auth/buckler/internal/model"
)

// Mail is a plain-text message. Its link opens an account, so keep it out of logs.
type Mail struct {
	// Kind is "activate", "reset", or "exists" for a sign-up with a taken address.
	Kind    string
	To      string
	Subject string
	Text    string
	// Link is the link in Text. It is empty for "exists".
	Link string
}

// mail counts a request for a link, and queues the work of composing it.
// Known and unknown addresses take the same steps, and banned ones get nothing.
func (s *Service) mail(ctx context.Context, from Caller, email string, kind linkKind,
	compose func(ctx context.Context, account *model.Account) error,
) error {
	if err := s.peek(ctx, mailsFrom(from)); err != nil {
		return err
	}
	if err := s.take(ctx, mailsTo(email, kind), mailsFrom(from)); err != nil {
		return err
	}
	account, err := s.find(ctx, email)
	if err != nil {
		return err
	}
	return s.mails.add(func(ctx context.Context) error {
		if account == nil {
			return compose(ctx, nil)
		}
		err := s.checkBlocked(ctx, account)
		if hasCode(err, CodeOwnerBlocked) {
			return nil
		}
		if err != nil {
			return lookupError{err}
		}
		return compose(ctx, account)
	})
}

func (s *Service) activationMail(to, link string) Mail {
	return Mail{
		Kind: "activate", To: to, Link: link,
		Subject: "Activate your account at " + s.base.site,
		Text: "To choose a password and activate your account, open this link within 24 hours:\n\n" + link + "\n\n" +
			"If you did not sign up, ignore this message. No account has been made.\n",
	}
}

func (s *Service) existsMail(to string) Mail {
	return Mail{
		Kind: "exists", To: to,
		Subject: "You already have an account at " + s.base.site,
		Text: "Someone tried to sign up with this address, which already has an account.\n\n" +
			"If that was you, sign in, or ask for a new password on the sign-in page.\n" +
			"If not, ignore this message. Nothing has changed.\n",
	}
}

func (s *Service) resetMail(to, link string) Mail {
	return Mail{
		Kind: "reset", To: to, Link: link,
		Subject: "Reset your password at " + s.base.site,
		Text: "To choose a new password, open this link within an hour:\n\n" + link + "\n\n" +
			"The link works once, and signs all your devices out.\n" +
			"If you did not ask for it, ignore this message. Your password has not changed.\n",
	}
}
