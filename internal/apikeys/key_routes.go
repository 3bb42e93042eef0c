package apikeys

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

// KeyRoutes returns the four routes under /keys.
func (s *Server) KeyRoutes() []endpoint.Route {
	return []endpoint.Route{
		s.route(http.MethodPost, "/keys", http.StatusCreated, s.access.Issuing, s.serveCreateKey),
		s.route(http.MethodGet, "/keys", http.StatusOK, s.access.Reading, s.serveListKeys),
		s.route(http.MethodPost, "/keys/:key/rotate", http.StatusCreated, s.access.Issuing, s.serveRotateKey),
		s.route(http.MethodDelete, "/keys/:key", http.StatusNoContent, s.access.Revoking, s.serveRevokeKey),
	}
}

func (s *Server) serveCreateKey(c endpoint.Call, who caller) (any, error) {
	wanted, err := readNewKey(c.Request)
	if err != nil {
		return nil, err
	}
	return showNewKey(s.inTurn(c.Context(), who, func(ctx context.Context, who caller) (*tokens.Issued, error) {
		return s.createKey(ctx, who, wanted)
	}))
}

func (s *Server) serveListKeys(c endpoint.Call, who caller) (any, error) {
	list, err := s.listKeys(c.Context(), who.userID())
	if err != nil {
		return nil, err
	}
	views := make([]keyView, len(list))
	for i, key := range list {
		views[i] = viewOfKey(key)
	}
	return views, nil
}

func (s *Server) serveRotateKey(c endpoint.Call, who caller) (any, error) {
	overlap, err := readOverlap(c.Request)
	if err != nil {
		return nil, err
	}
	return showNewKey(s.inTurn(c.Context(), who, func(ctx context.Context, who caller) (*tokens.Issued, error) {
		return s.rotateKey(ctx, who, c.Key, overlap)
	}))
}

func (s *Server) serveRevokeKey(c endpoint.Call, who caller) (any, error) {
	return nil, keyRefusal(s.revokeKey(c.Context(), who.userID(), c.Key))
}

// keyRefusal words the errors of package tokens that are the caller's doing.
func keyRefusal(err error) error {
	if rotated, ok := errors.AsType[*tokens.AlreadyRotatedError](err); ok {
		return endpoint.Refuse(http.StatusConflict, codeAlreadyRotated,
			"The key was already rotated. If you lack the secret of its successor, rotate "+rotated.Successor+".")
	}
	switch {
	case errors.Is(err, model.ErrDisabled):
		return endpoint.Refuse(http.StatusConflict, codeKeyDisabled, "The key is disabled. It can only be revoked.")
	case errors.Is(err, tokens.ErrNotFound):
		return endpoint.Refuse(http.StatusNotFound, codeNotFound, "You have no such API key.")
	case errors.Is(err, model.ErrTooManyKeys):
		return endpoint.Refuse(http.StatusConflict, codeTooManyKeys, "You have 100 API keys. Revoke one first.")
	case errors.Is(err, tokens.ErrInvalid):
		return cannotMake("key", err)
	}
	return err
}

// keyView is a key as its owner sees it. Labels are the application's, and stay out.
type keyView struct {
	Key         string         `json:"key"`
	Secret      string         `json:"secret,omitempty"`
	Name        string         `json:"name"`
	Scopes      []string       `json:"scopes"`
	Allow       []netip.Prefix `json:"allow"`
	CreatedAt   *time.Time     `json:"created_at"`
	LastUsedAt  *time.Time     `json:"last_used_at"`
	ExpiresAt   *time.Time     `json:"expires_at"`
	Disabled    bool           `json:"disabled"`
	Uses        int64          `json:"uses"`
	LastAddress *string        `json:"last_address"`
}

// lastAddress is nil for a token that has none, as a missing date is.
func lastAddress(t *tokens.Token) *string {
	if t.LastAddress == "" {
		return nil
	}
	return &t.LastAddress
}

func viewOfKey(t *tokens.Token) keyView {
	return keyView{
		Key:         t.Key,
		Name:        t.Name,
		Scopes:      t.Scopes,
		Allow:       append([]netip.Prefix{}, t.Networks...),
		CreatedAt:   endpoint.OrNull(t.CreatedAt),
		LastUsedAt:  endpoint.OrNull(t.LastUsedAt),
		ExpiresAt:   endpoint.OrNull(t.ExpiresAt),
		Disabled:    t.Disabled,
		Uses:        t.Uses,
		LastAddress: lastAddress(t),
	}
}

func showNewKey(issued *tokens.Issued, err error) (any, error) {
	if err != nil {
		return nil, keyRefusal(err)
	}
	shown := viewOfKey(&issued.Token)
	shown.Secret = issued.Secret()
	return shown, nil
}
