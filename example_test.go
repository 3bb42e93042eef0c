package buckler_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/tokens"
)

func Example() {
	ctx := context.Background()
	cfg := config.Default() // a real program calls config.Load
	cfg.Database.DSN = ":memory:"
	cfg.Keyring.Keys = []crypto.Key{{Name: "k1", Key: "run `buckler init` for a real key", Driver: crypto.AESGCM}}
	auth, err := buckler.Open(ctx, cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer auth.Close()

	e := echo.New()
	e.GET("/posts", func(c echo.Context) error {
		return c.String(http.StatusOK, "hello, "+buckler.Token(c).Name)
	}, auth.Require("posts.read"))
	server := httptest.NewServer(e)
	defer server.Close()

	issued, err := auth.Tokens.Generate(ctx, "42", "Work Laptop", tokens.WithScopes("posts.read"))
	if err != nil {
		log.Fatal(err)
	}
	transport, err := client.NewTransport(issued.Key, issued.Secret())
	if err != nil {
		log.Fatal(err)
	}
	response, err := (&http.Client{Transport: transport}).Get(server.URL + "/posts")
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	fmt.Print(response.StatusCode, " ")
	_, _ = io.Copy(os.Stdout, response.Body)
	// Output: 200 hello, Work Laptop
}
