// Package routes serves sign-up, sign-in, password reset, the list of a user's
// devices and deletion, as JSON. Call [Mount] for echo, or [Handler] for net/http.
//
// The routes, their fields and their limits are listed in docs/accounts.md.
package routes

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/accounts/internal/needs"
	"github.com/buckler-auth/buckler/internal/apikeys"
	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/mail"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/tokens"
)

// manageScope lets a token manage its owner's devices and API keys.
const manageScope = "account.manage"

// handlers turns requests into calls of the rules.
type handlers struct {
	service *accounts.Service
	tokens  *tokens.Manager
	hmac    bool // whether accounts.method is hmac, whose fields differ
}

// Mount adds the account routes to group, which must not itself require a token.
// On buckler's own database it creates the tables that accounts need. Call it
// before serving. Closing auth sends the mail that is still queued.
//
// A device token has the one scope "account.manage", unless [WithScopes] gives others.
func Mount(ctx context.Context, group *echo.Group, auth *buckler.Auth, options ...Option) (*accounts.Service, error) {
	if group == nil || auth == nil {
		return nil, errors.New(`accounts: Mount needs a group, such as e.Group("/auth"), ` +
			"and the result of buckler.Open")
	}
	set, service, err := build(ctx, auth, options)
	if err != nil {
		return nil, err
	}
	set.Mount(group, nil)
	return service, nil
}

// Handler is [Mount] for net/http, chi and other routers. prefix is the start of the
// path as the handler will see it: "/auth", a pattern such as "/{tenant}/auth",
// or "" behind http.StripPrefix.
func Handler(ctx context.Context, prefix string, auth *buckler.Auth,
	options ...Option,
) (http.Handler, *accounts.Service, error) {
	if auth == nil {
		return nil, nil, errors.New("accounts: Handler needs the result of buckler.Open")
	}
	if err := endpoint.CheckPrefix(prefix); err != nil {
		return nil, nil, fmt.Errorf("accounts: %w", err)
	}
	set, service, err := build(ctx, auth, options)
	if err != nil {
		return nil, nil, err
	}
	return set.Handler(prefix, nil), service, nil
}

func build(ctx context.Context, auth *buckler.Auth, options []Option) (*endpoint.Set, *accounts.Service, error) {
	parts := optin.Of(auth)
	s := settings{method: parts.Config.Accounts.Method, shield: parts.Store.Shield(), scopes: []string{manageScope}}
	for _, option := range options {
		if err := option(&s); err != nil {
			return nil, nil, fmt.Errorf("accounts: %w", err)
		}
	}
	g := guard.Of(auth)
	signed, err1 := g.Route(nil, false)
	strict, err2 := g.Route(nil, true)
	reading, err3 := g.Route([]string{manageScope}, false)
	managing, err4 := g.Route([]string{manageScope}, true)
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		return nil, nil, err
	}
	// Whoever has stolen a token can keep its rate used up, which must not stop its owner from ending it.
	access := apikeys.Access{Reading: reading, Issuing: managing, Revoking: managing.ExemptFromRate()}
	server, err := apikeys.New(auth.Tokens, parts, access)
	if err != nil {
		return nil, nil, fmt.Errorf("accounts: %w", err)
	}
	service, err := s.newService(ctx, auth, server.Devices)
	if err != nil {
		return nil, nil, err
	}

	h := &handlers{service: service, tokens: auth.Tokens, hmac: s.method == "hmac"}
	set := &endpoint.Set{Guard: g, Log: parts.Log}
	add := func(method, path string, status int, demand *guard.Route, serve func(endpoint.Call) (any, error)) {
		route := endpoint.Route{Method: method, Path: path, Status: status, Demand: demand, Serve: serve}
		set.Routes = append(set.Routes, route)
	}
	add(http.MethodPost, "/register", http.StatusAccepted, nil, answer(h.register))
	add(http.MethodPost, "/activate", http.StatusCreated, nil, answer(h.activate))
	add(http.MethodPost, "/login", http.StatusCreated, nil, answer(h.login))
	add(http.MethodPost, "/password/forgot", http.StatusAccepted, nil, answer(h.forgot))
	add(http.MethodPost, "/password/reset", http.StatusNoContent, nil, answer(h.reset))
	add(http.MethodPost, "/password/change", http.StatusNoContent, strict, answer(h.change))
	set.Routes = append(set.Routes, server.DeviceRoutes()...)
	if s.selfService {
		add(http.MethodGet, "/me", http.StatusOK, signed, answerAny(h.me))
		add(http.MethodPost, "/logout", http.StatusNoContent, strict.ExemptFromRate(), answerAny(h.logout))
		add(http.MethodPost, "/account/delete", http.StatusNoContent, managing, answer(h.deleteAccount))
	}
	if s.apiKeys {
		set.Routes = append(set.Routes, server.KeyRoutes()...)
	}
	if s.keyActivity {
		set.Routes = append(set.Routes, server.ActivityRoute())
	}
	return set, service, nil
}

func (s *settings) newService(ctx context.Context, auth *buckler.Auth,
	registry *devices.Registry,
) (*accounts.Service, error) {
	parts := optin.Of(auth)
	mailing, rules := parts.Config.Mail, parts.Config.Accounts
	if mailing.SMTPURL != "" && mailing.From == "" && opensApp(rules.BaseURL) {
		return nil, errors.New("accounts: set mail.from, since an accounts.base_url " +
			"with an app's scheme names no domain to send from")
	}
	sender, err := mail.New(mailing, domain(rules.BaseURL), parts.Now)
	if err != nil {
		return nil, fmt.Errorf("accounts: %w", err)
	}
	send := func(ctx context.Context, m accounts.Mail) error {
		for _, hook := range s.onMail {
			hook(&m)
		}
		return sender.Send(ctx, m.To, m.Subject, m.Text)
	}
	return accounts.New(ctx, needs.Service{
		Rules: needs.Rules{
			Method:       rules.Method,
			BaseURL:      rules.BaseURL,
			Closed:       rules.Registration == "closed",
			SecondFactor: rules.SecondFactor && !s.skipSecondFactor,
			Shield:       s.shield,
			Migrate:      parts.Migrate,
			Rounds:       s.rounds,
			BcryptCost:   s.bcryptCost,
		},
		Rows: parts.Store.Accounts().Hooked(s.hooks), Tokens: auth.Tokens, Devices: registry, Links: auth.Links,
		Keyring: parts.Keyring, Nonces: parts.Nonces, Counter: parts.Counter, Now: parts.Now, Log: parts.Log,
		CheckOwner: parts.CheckOwner, CheckPassword: s.checkPassword, TokenOptions: s.tokenOptions,
		SignedIn: parts.SignInCodes.Tell, OnClose: parts.OnClose,
	}, send)
}

// opensApp reports a base URL with an app's own scheme, whose host is no domain.
func opensApp(baseURL string) bool {
	u, err := url.Parse(baseURL)
	return err == nil && u.Scheme != "" && u.Scheme != "http" && u.Scheme != "https"
}

// domain is where mail comes from when mail.from is not set.
func domain(baseURL string) string {
	u, err := url.Parse(baseURL)
	if err != nil || u.Hostname() == "" || opensApp(baseURL) {
		return "localhost"
	}
	if _, err := netip.ParseAddr(u.Hostname()); err == nil {
		return "localhost"
	}
	return u.Hostname()
}
