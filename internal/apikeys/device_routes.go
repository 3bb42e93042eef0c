package apikeys

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/tokens"
)

// DeviceRoutes returns the three routes that list and revoke devices.
func (s *Server) DeviceRoutes() []endpoint.Route {
	return []endpoint.Route{
		s.route(http.MethodGet, "/devices", http.StatusOK, s.access.Reading, s.serveListDevices),
		s.route(http.MethodDelete, "/devices", http.StatusNoContent, s.access.Revoking, s.serveRevokeDevices),
		s.route(http.MethodDelete, "/devices/:key", http.StatusNoContent, s.access.Revoking, s.serveRevokeDevice),
	}
}

// NewDeviceRoute returns the route by which an application's session gets a device's token.
func (s *Server) NewDeviceRoute() endpoint.Route {
	return s.route(http.MethodPost, "/devices", http.StatusCreated, s.access.Issuing, s.serveCreateDevice)
}

func (s *Server) serveCreateDevice(c endpoint.Call, who caller) (any, error) {
	wanted, publicKey, err := readNewDevice(c.Request)
	if err != nil {
		return nil, err
	}
	issued, err := s.inTurn(c.Context(), who, func(ctx context.Context, who caller) (*tokens.Issued, error) {
		options, err := optionsFor(who, wanted)
		if err != nil {
			return nil, err
		}
		return s.Devices.Issue(ctx, devices.Request{
			UserID: who.userID(), Name: wanted.Name, PublicKey: publicKey, Options: options,
			Confirm: func() error {
				_, err := s.reload(ctx, who)
				return err
			},
		})
	})
	return ShowNewDevice(issued, deviceRefusal(err))
}

// ShowNewDevice returns the answer that gives a device its token, or else err.
func ShowNewDevice(issued *tokens.Issued, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	return struct {
		Key    string   `json:"key"`
		Secret string   `json:"secret,omitempty"`
		Name   string   `json:"name"`
		Scopes []string `json:"scopes"`
		UserID string   `json:"user_id"`
	}{issued.Key, issued.Secret(), issued.Name, issued.Scopes, issued.UserID}, nil
}

// deviceView is a device as its owner sees it.
type deviceView struct {
	Key         string     `json:"key"`
	Name        string     `json:"name"`
	Scopes      []string   `json:"scopes"`
	CreatedAt   *time.Time `json:"created_at"`
	LastUsedAt  *time.Time `json:"last_used_at"`
	ExpiresAt   *time.Time `json:"expires_at"`
	Disabled    bool       `json:"disabled"`
	Uses        int64      `json:"uses"`
	LastAddress *string    `json:"last_address"`
	Current     bool       `json:"current"`
}

func (s *Server) serveListDevices(c endpoint.Call, who caller) (any, error) {
	list, err := s.Devices.List(c.Context(), who.userID())
	if err != nil {
		return nil, err
	}
	views := make([]deviceView, len(list))
	for i, t := range list {
		views[i] = deviceView{
			Key:         t.Key,
			Name:        t.Name,
			Scopes:      t.Scopes,
			CreatedAt:   endpoint.OrNull(t.CreatedAt),
			LastUsedAt:  endpoint.OrNull(t.LastUsedAt),
			ExpiresAt:   endpoint.OrNull(t.ExpiresAt),
			Disabled:    t.Disabled,
			Uses:        t.Uses,
			LastAddress: lastAddress(t),
			Current:     who.token != nil && who.token.Key == t.Key,
		}
	}
	return views, nil
}

func (s *Server) serveRevokeDevice(c endpoint.Call, who caller) (any, error) {
	return nil, deviceRefusal(s.Devices.Revoke(c.Context(), who.userID(), c.Key))
}

func (s *Server) serveRevokeDevices(c endpoint.Call, who caller) (any, error) {
	return nil, s.Devices.RevokeAll(c.Context(), who.userID())
}

// deviceRefusal words the errors of packages devices and tokens that are the caller's doing.
func deviceRefusal(err error) error {
	switch {
	case errors.Is(err, tokens.ErrNotFound):
		return endpoint.Refuse(http.StatusNotFound, codeNotFound, "You have no device with that key.")
	case errors.Is(err, devices.ErrTooMany):
		return endpoint.Refuse(http.StatusConflict, codeTooManyDevices, "You have 1,000 devices. Revoke one first.")
	case errors.Is(err, tokens.ErrInvalid):
		return cannotMake("device", err)
	}
	return err
}
