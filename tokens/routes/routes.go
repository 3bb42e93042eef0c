// Package routes lets a user who is signed in to your application create, list, rotate
// and revoke API keys, as JSON under /keys. Call [Mount] for echo, or [Handler] for net/http.
// [WithDevices] adds tokens for the user's phones and other devices.
//
// The routes refuse a browser's cross-origin writes, so a cookie is a safe session. Their
// fields and limits are listed in docs/keys.md.
package routes

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/apikeys"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/tokens"
)

// User is who is signed in, and the most that their keys and devices may do.
type User struct {
	// ID owns the keys. If it is empty, nobody is signed in, and the answer is 401.
	ID string
	// Scopes are those that the user may grant: "*" is any. By default there are none.
	// A device that names no scopes gets them all.
	Scopes []string
	// ExpiresAt is the latest expiry of a new key. By default a key need not expire.
	ExpiresAt time.Time
	// Networks are those that a key's own must lie in. By default it may work from anywhere.
	Networks []netip.Prefix
	// Rate is that of a new key, such as "100/1m". By default tokens.rate_limit holds.
	Rate string
	// Labels are given to a new key. A key that lacks one of them cannot be rotated.
	Labels map[string]string
}

// Option is an option of [Mount] and [Handler].
type Option func(*settings) error

type settings struct {
	origins  *http.CrossOriginProtection
	devices  bool
	activity bool
}

// WithDevices adds the routes under /devices, which docs/keys.md describes. There a signed-in user gets a
// token named after a device, bound to its public key if it sends one, and lists and revokes such tokens.
// A device is any token of the user's that is not an API key. No new one can do more than the [User].
func WithDevices() Option {
	return func(s *settings) error {
		s.devices = true
		return nil
	}
}

// WithKeyActivity adds GET /keys/:key/activity, which shows a key's owner the newest 100 changes to it
// and the newest 100 of its requests that attempts.record has logged.
func WithKeyActivity() Option {
	return func(s *settings) error {
		s.activity = true
		return nil
	}
}

// WithTrustedOrigins lets pages of these other origins, such as "https://app.example.com",
// change keys and devices. CORS headers are still the application's to send.
func WithTrustedOrigins(origins ...string) Option {
	return func(s *settings) error {
		for _, origin := range origins {
			if err := s.origins.AddTrustedOrigin(origin); err != nil {
				return fmt.Errorf("WithTrustedOrigins: %w", err)
			}
		}
		return nil
	}
}

// Mount adds the routes to group. user reads the application's own session, on each
// request. If it returns an error, that is logged and the answer is 503.
func Mount(group *echo.Group, auth *buckler.Auth, user func(echo.Context) (User, error), options ...Option) error {
	if group == nil || auth == nil || user == nil {
		return errors.New(`keys: Mount needs a group, such as e.Group("/settings"), ` +
			`the result of buckler.Open, and a function that names the user`)
	}
	set, err := build(auth, options)
	if err != nil {
		return err
	}
	set.Mount(group, func(c echo.Context) (*model.Token, error) { return asToken(user(c)) })
	return nil
}

// Handler is [Mount] for net/http, chi and other routers. prefix is what precedes /keys in
// the path as the handler will see it: "/settings", a pattern such as "/{tenant}/settings", or "".
func Handler(prefix string, auth *buckler.Auth, user func(*http.Request) (User, error),
	options ...Option,
) (http.Handler, error) {
	if auth == nil || user == nil {
		return nil, errors.New("keys: Handler needs the result of buckler.Open, and a function that names the user")
	}
	if err := endpoint.CheckPrefix(prefix); err != nil {
		return nil, fmt.Errorf("keys: %w", err)
	}
	set, err := build(auth, options)
	if err != nil {
		return nil, err
	}
	return set.Handler(prefix, func(r *http.Request) (*model.Token, error) { return asToken(user(r)) }), nil
}

func build(auth *buckler.Auth, options []Option) (*endpoint.Set, error) {
	s := settings{origins: http.NewCrossOriginProtection()}
	for _, option := range options {
		if err := option(&s); err != nil {
			return nil, fmt.Errorf("keys: %w", err)
		}
	}
	// Where the session is itself a token, a header of Shield's scheme that was overheard must not earn a secret.
	parts, g := optin.Of(auth), guard.Of(auth)
	strict, err := g.Route(nil, true)
	if err != nil {
		return nil, err
	}
	access := apikeys.Access{Issuing: strict, Revoking: strict.ExemptFromRate(), Session: s.session}
	server, err := apikeys.New(auth.Tokens, parts, access)
	if err != nil {
		return nil, fmt.Errorf("keys: %w", err)
	}
	set := &endpoint.Set{Guard: g, Log: parts.Log, Routes: server.KeyRoutes()}
	if s.activity {
		set.Routes = append(set.Routes, server.ActivityRoute())
	}
	if s.devices {
		set.Routes = append(set.Routes, server.NewDeviceRoute())
		set.Routes = append(set.Routes, server.DeviceRoutes()...)
	}
	return set, nil
}

func (s settings) session(c endpoint.Call) (*tokens.Token, error) {
	if s.origins.Check(c.Request) != nil {
		return nil, endpoint.Refuse(http.StatusForbidden, "cross_origin",
			"A page of another origin cannot change API keys or devices.")
	}
	user, err := c.Session()
	return (*tokens.Token)(user), err
}

// asToken gives a user the form in which a signed caller's limits are known.
func asToken(user User, err error) (*model.Token, error) {
	switch {
	case err != nil:
		return nil, fmt.Errorf("naming the user: %w", err)
	case user.ID == "":
		return nil, endpoint.Refuse(http.StatusUnauthorized, "not_signed_in", "Sign in to manage API keys or devices.")
	case !model.ValidUserID(user.ID):
		return nil, errors.New("naming the user: the id must be 1 to 255 characters, " +
			"with no control character and no space around it")
	}
	// Generate would refuse these too, but as the fault of whoever sent the request.
	if _, err := units.ParseRate(user.Rate); err != nil {
		return nil, fmt.Errorf("naming the user: %.40q is %w", user.Rate, err)
	}
	if err := tokenrow.CheckLabels(user.Labels); err != nil {
		return nil, fmt.Errorf("naming the user: %w", err)
	}
	token := &model.Token{
		UserID: user.ID, Scopes: user.Scopes, ExpiresAt: user.ExpiresAt, Rate: user.Rate, Labels: user.Labels,
	}
	for _, given := range user.Networks {
		network, err := proxy.ParseNetwork(given.String())
		if err != nil {
			return nil, fmt.Errorf("naming the user: %w", err)
		}
		token.Networks = append(token.Networks, network)
	}
	return token, nil
}
