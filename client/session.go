package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Session makes the account calls that a token signs. It is safe for concurrent use.
// All but ChangePassword need a server that has the option routes.WithSelfService.
type Session struct {
	accounts *Accounts
	signed   http.RoundTripper
}

// SignedIn returns the calls of the token that signed holds, which comes from [NewTransport]
// or [NewSignerTransport]. They go through signed alone, so give it any [WithBase] too.
func (a *Accounts) SignedIn(signed http.RoundTripper) *Session {
	return &Session{accounts: a, signed: signed}
}

// Me describes an account, and the token that asked about it.
type Me struct {
	UserID string   `json:"user_id"`
	Email  string   `json:"email"`
	Name   string   `json:"name"`
	Scopes []string `json:"scopes"`
	// ExpiresAt is zero for a token that ends only by lying unused.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// Me says whose the token is. An [*Error] with the code "invalid_token" means that it was revoked.
func (s *Session) Me(ctx context.Context) (*Me, error) {
	data, err := readAnswer(s.call(ctx, http.MethodGet, "me"))
	if err != nil {
		return nil, err
	}
	var me Me
	if json.Unmarshal(data, &me) != nil || me.UserID == "" {
		return nil, errors.New("buckler client: the answer names no user; check the URL of the account routes")
	}
	return &me, nil
}

// Logout revokes the token.
func (s *Session) Logout(ctx context.Context) error {
	return confirm(s.call(ctx, http.MethodPost, "logout")) //nolint:bodyclose // confirm closes it
}

// ChangePassword sets NewPassword with Email and Password, and signs out the user's other devices.
func (s *Session) ChangePassword(ctx context.Context, form Form) error {
	body := fields{}
	if err := s.accounts.method.addCredential(body, "new_", form.Email, form.NewPassword); err != nil {
		return err
	}
	return confirm(s.accounts.prove(ctx, s.signed, "password/change", body, form)) //nolint:bodyclose // confirm closes it
}

// DeleteAccount deletes the account with Email and Password, and so ends all of its tokens.
func (s *Session) DeleteAccount(ctx context.Context, form Form) error {
	return confirm(s.accounts.prove(ctx, s.signed, "account/delete", fields{}, form)) //nolint:bodyclose // confirm closes it
}

// call sends a request that has no body.
func (s *Session) call(ctx context.Context, method, route string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, s.accounts.url.JoinPath(route).String(), nil)
	if err != nil {
		return nil, fmt.Errorf("buckler client: %w", err)
	}
	return withoutRedirects(s.signed).Do(request)
}
