package client

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/password"
)

// fields is the JSON body of a request to the account routes.
type fields map[string]string

// asSent lowers only A to Z, and leaves other capitals for the server to judge: in lower case,
// İ or the Kelvin sign would name another mailbox.
func asSent(email string) string { return emailaddr.LowerASCII(strings.TrimSpace(email)) }

// method is a server's accounts.method.
type method string

const (
	methodPassword  method = "password"
	methodPrehashed method = "prehashed"
	methodHMAC      method = "hmac"
)

func parseMethod(name string) (method, error) {
	switch m := method(name); m {
	case methodPassword, methodPrehashed, methodHMAC:
		return m, nil
	}
	return "", errors.New(`buckler client: the method must be the server's accounts.method: ` +
		`"password", "prehashed" or "hmac"`)
}

// addCredential adds what sets a new password. Under two of the methods the server never
// sees the password, so its length can only be checked here.
func (m method) addCredential(body fields, prefix, email, typed string) (err error) {
	switch {
	case typed == "":
		return errors.New("buckler client: the form has no NewPassword")
	case len(typed) < password.MinLength:
		return fmt.Errorf("buckler client: %w", password.ErrTooShort)
	case len(typed) > password.MaxLength:
		return fmt.Errorf("buckler client: %w", password.ErrTooLong)
	case !utf8.ValidString(typed): // JSON would change it, and a browser could not type it
		return errors.New("buckler client: the password must be UTF-8 text")
	case m == methodHMAC:
		body[prefix+"secret"] = password.NewHMACSecret(email, typed).Hex()
	default:
		body[prefix+"password"], err = m.passwordField(email, typed)
	}
	return err
}

// addProof adds what proves the current password at that time.
func (m method) addProof(body fields, email, typed string, at time.Time) (err error) {
	if m == methodHMAC {
		body["username"] = emailaddr.Normalize(email)
		body["timestamp"] = at.UTC().Format("2006-01-02T15:04:05.000Z")
		body["hmac"] = password.NewHMACSecret(email, typed).Proof(email, at)
		return nil
	}
	body["email"] = asSent(email)
	body["password"], err = m.passwordField(email, typed)
	return err
}

func (m method) passwordField(email, typed string) (string, error) {
	if m == methodPrehashed {
		return password.Prehash(email, typed)
	}
	return typed, nil
}
