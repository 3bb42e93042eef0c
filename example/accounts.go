package main

import (
	"context"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts/routes"
)

// mountAccounts serves accounts, from sign-up to deletion, under /auth.
func mountAccounts(ctx context.Context, e *echo.Echo, auth *buckler.Auth, method string, demo bool) error {
	// Anyone can sign up, so a real application lists the scopes that everyone may have.
	options := []routes.Option{
		routes.WithScopes("*"), routes.WithAPIKeys(), routes.WithKeyActivity(), routes.WithSelfService(),
	}
	if method == "password" { // under the other methods, the server never sees one
		options = append(options, routes.WithPasswordCheck(refuseCommonPassword))
	}
	visitors := &demoAccounts{}
	if demo {
		options = append(options, routes.WithMailHook(visitors.deliver))
	}
	service, err := routes.Mount(ctx, e.Group("/auth"), auth, options...)
	if err != nil {
		return err
	}
	if demo {
		visitors.service = service
		e.POST("/demo/account", visitors.signUp, noStore)
	}
	return nil
}
