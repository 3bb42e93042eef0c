// Package routes serves sign-up, sign-in, password reset and the list of a
// user's devices, as JSON on an echo group. Call [Mount].
//
// The routes, their fields and their limits are listed in docs/accounts.md.
package routes

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/internal/accountsetup"
	"github.com/buckler-auth/buckler/internal/mail"
	"github.com/buckler-auth/buckler/internal/wiring"
	"github.com/buckler-auth/buckler/tokens"
)

// manageScope lets a token list and revoke its owner's devices.
const manageScope = "account.manage"

// handlers turns requests into calls of the rules.
type handlers struct {
	service *accounts.Service
	tokens  *tokens.Manager
	hmac    bool // whether accounts.method is hmac, whose fields differ
	log     *slog.Logger
}

// Mount adds the account routes to group, which must not itself require a token.
// On buckler's own database it creates the tables that accounts need. Call it
// before serving. Closing auth sends the mail that is still queued.
//
// A device token has the one scope "account.manage", unless [WithScopes] gives others.
func Mount(ctx context.Context, group *echo.Group, auth *buckler.Auth, options ...Option) (*accounts.Service, error) {
	if group == nil || auth == nil {
		return nil, errors.New(`accounts: Mount needs a group, such as e.Group("/auth"), and the result of buckler.Open`)
	}
	parts := wiring.Of(auth)
	s := settings{method: parts.Config.Accounts.Method, shield: parts.Store.Shield(), scopes: []string{manageScope}}
	for _, option := range options {
		if err := option(&s); err != nil {
			return nil, fmt.Errorf("accounts: %w", err)
		}
	}
	sender, err := mail.New(parts.Config.Mail, domain(parts.Config.Accounts.BaseURL), parts.Now)
	if err != nil {
		return nil, fmt.Errorf("accounts: %w", err)
	}
	service, err := accounts.New(ctx, accountsetup.Setup{
		Parts: parts, Rows: parts.Store.Accounts(), Tokens: auth.Tokens,
		TokenOptions: s.tokenOptions, Rounds: s.rounds, BcryptCost: s.bcryptCost,
	}, func(ctx context.Context, m accounts.Mail) error {
		for _, hook := range s.onMail {
			hook(&m)
		}
		return sender.Send(ctx, m.To, m.Subject, m.Text)
	})
	if err != nil {
		return nil, err
	}

	h := &handlers{service: service, tokens: auth.Tokens, hmac: s.method == "hmac", log: parts.Log}
	group.POST("/register", h.register, h.answer)
	group.POST("/activate", h.activate, h.answer)
	group.POST("/login", h.login, h.answer)
	group.POST("/password/forgot", h.forgot, h.answer)
	group.POST("/password/reset", h.reset, h.answer)
	group.POST("/password/change", h.change, auth.RequireStrict(), h.answer)
	group.GET("/devices", h.listDevices, auth.Require(manageScope), h.answer)
	group.DELETE("/devices", h.revokeDevices, auth.RequireStrict(manageScope), h.answer)
	group.DELETE("/devices/:key", h.revokeDevice, auth.RequireStrict(manageScope), h.answer)
	return service, nil
}

// domain is where mail comes from when mail.from is not set.
func domain(baseURL string) string {
	u, err := url.Parse(baseURL)
	if err != nil || u.Hostname() == "" {
		return "localhost"
	}
	if _, err := netip.ParseAddr(u.Hostname()); err == nil {
		return "localhost"
	}
	return u.Hostname()
}
