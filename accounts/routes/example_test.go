package routes_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
)

func ExampleMount() {
	dir, _ := os.MkdirTemp("", "buckler")
	defer os.RemoveAll(dir)
	cfg := config.Default() // a real application calls config.Load
	cfg.Database.DSN, cfg.Mail.Outbox = crypto.Secret(filepath.Join(dir, "buckler.db")), dir
	cfg.Keyring.Keys = []crypto.Key{{Name: "k1", Key: "the text of a random key", Driver: crypto.AESGCM}}
	cfg.Accounts.BaseURL = "https://example.com"
	ctx, e := context.Background(), echo.New()
	auth, err := buckler.Open(ctx, cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer auth.Close()

	_, err = routes.Mount(ctx, e.Group("/auth"), auth, routes.WithScopes("account.manage", "posts.manage"))
	if err != nil {
		log.Fatal(err)
	}

	answer := httptest.NewRecorder()
	e.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/auth/register", strings.NewReader(`{"email":"ada@example.com"}`)))
	fmt.Println(answer.Code, answer.Body)
	// Output: 202 {"message":"Look for a message in that mailbox."}
}
