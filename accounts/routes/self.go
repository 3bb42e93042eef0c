package routes

import (
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/endpoint"
)

func (h *handlers) me(c call) (any, error) {
	t := c.token
	email, err := h.service.Email(c.Context(), t.UserID)
	if err != nil {
		return nil, err
	}
	if email == "" {
		return nil, endpoint.Refuse(http.StatusNotFound, "not_found", "The token's owner has no account here.")
	}
	return struct {
		UserID    string     `json:"user_id"`
		Email     string     `json:"email"`
		Key       string     `json:"key"`
		Name      string     `json:"name"`
		Scopes    []string   `json:"scopes"`
		ExpiresAt *time.Time `json:"expires_at"`
		APIKey    bool       `json:"api_key"`
	}{t.UserID, email, t.Key, t.Name, append([]string{}, t.Scopes...), endpoint.OrNull(t.ExpiresAt), t.APIKey}, nil
}

// logout succeeds too for a token that another server has revoked, and this one still had cached.
func (h *handlers) logout(c call) (any, error) {
	ctx := devices.ActingAs(c.Context(), c.token.Key, c.from.Address)
	return nil, devices.Discard(ctx, h.tokens, c.token)
}

func (h *handlers) deleteAccount(c call) (any, error) {
	b, err := readBody(c.Request)
	if err != nil {
		return nil, err
	}
	proof, err := b.proof(h.hmac)
	if err != nil {
		return nil, err
	}
	return nil, h.service.DeleteAccount(c.Context(), c.from, c.token, proof)
}
