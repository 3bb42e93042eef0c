package routes_test

import (
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestWithoutMigrationAndWithoutMounting(t *testing.T) {
	db := testenv.NewDB(t, "sqlite")
	cfg := rig.Settings(db)
	cfg.Accounts.BaseURL, cfg.Accounts.Method, cfg.Mail.Outbox = "https://example.com", "hmac", t.TempDir()
	mounting, plain := rig.Open(t, db, cfg), rig.Open(t, db, cfg, buckler.WithoutMigration())
	_, err := routes.Mount(t.Context(), echo.New().Group("/auth"), plain.Auth)
	rig.Fails(t, err, "buckler migrate --accounts")

	service, err := routes.Mount(t.Context(), echo.New().Group("/auth"), mounting.Auth)
	testenv.Must(t, err)
	user, err := service.Import(t.Context(), "ada@example.com", rig.Hash("a", "")+rig.Hash("b", ""))
	testenv.Must(t, err)
	token, err := plain.Tokens.Generate(t.Context(), user, "Phone")
	testenv.Must(t, err)
	db.Exec("UPDATE auth_users SET status = 'banned'")
	rig.Expect(t, rig.Request(t, rig.Serve(t, plain.Echo())+"/api/me", rig.Header(token, ""), ""), "401 owner_blocked")
}
