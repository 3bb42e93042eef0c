package accounts

import (
	"errors"
	"strings"
	"time"
)

// The codes of an [Error], which never change their meaning. docs/accounts.md says when each is given.
const (
	CodeEmailMismatch        = "email_mismatch"
	CodeEmailTaken           = "email_taken"
	CodeInsufficientScope    = "insufficient_scope"
	CodeInvalidCredentials   = "invalid_credentials"
	CodeInvalidDevice        = "invalid_device"
	CodeInvalidEmail         = "invalid_email"
	CodeInvalidLink          = "invalid_link"
	CodeInvalidPassword      = "invalid_password"
	CodeInvalidPublicKey     = "invalid_public_key"
	CodeLinkExpired          = "link_expired"
	CodeOwnerBlocked         = "owner_blocked"
	CodeOwnerInactive        = "owner_inactive"
	CodeRegistrationClosed   = "registration_closed"
	CodeResetRequired        = "reset_required"
	CodeSecondFactorRequired = "second_factor_required"
	CodeTooManyDevices       = "too_many_devices"
	CodeTooManyFailures      = "too_many_failures"
	CodeUnavailable          = "unavailable"
	CodeUnknownHash          = "unknown_hash"
)

// Error is a refusal. It holds no secret, and is fit to show to the caller.
type Error struct {
	// Code is one of this package's constants, such as [CodeInvalidCredentials], or a hook's own.
	Code    string
	Message string
	// RetryAfter is how long to wait, if waiting helps.
	RetryAfter time.Duration
}

// Error returns the code and the message.
func (e *Error) Error() string { return e.Code + ": " + e.Message }

// refuse words an error that is fit to show as a sentence.
func refuse(code string, cause error) *Error {
	text := cause.Error()
	return &Error{Code: code, Message: strings.ToUpper(text[:1]) + text[1:] + "."}
}

func errCredentials() *Error {
	return &Error{Code: CodeInvalidCredentials, Message: "The email address or the password is wrong."}
}

func errBlocked() *Error {
	return &Error{Code: CodeOwnerBlocked, Message: "The account is banned or deleted."}
}

func errTaken() *Error {
	return &Error{
		Code:    CodeEmailTaken,
		Message: "An account with this address exists. Sign in, or reset its password.",
	}
}

func errLink() *Error {
	return &Error{Code: CodeInvalidLink, Message: "The link is not valid, or was already used. Ask for a new one."}
}

func errTooMany(wait time.Duration) *Error {
	return &Error{
		Code:       CodeTooManyFailures,
		Message:    "There were too many attempts. Try again later.",
		RetryAfter: wait,
	}
}

func errBusy() *Error {
	return &Error{Code: CodeUnavailable, Message: "The server is busy. Try again in a moment.", RetryAfter: time.Second}
}

func hasCode(err error, code string) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Code == code
}

// codeOf names an outcome as the routes would answer it.
func codeOf(err error) string {
	if err == nil {
		return "ok"
	}
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Code
	}
	return CodeUnavailable
}
