package accounts

import (
	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/model"
)

func errEmail(cause error) *Error { return refuse(CodeInvalidEmail, cause) }

func emailOf(account *model.Account) string { return emailaddr.Lower(account.Credential.Key) }

// checkSame refuses an address that the caller named, if it is not the account's mailbox.
// A credential derived from a mistyped address could never sign in.
func checkSame(named, email string) error {
	if named != "" && emailaddr.Mailbox(named) != emailaddr.Mailbox(email) {
		return &Error{
			Code:    CodeEmailMismatch,
			Message: "The email address is not the one that this link or token belongs to.",
		}
	}
	return nil
}
