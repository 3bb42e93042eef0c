package client_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/buckler-auth/buckler/client"
)

func ExampleAccounts() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"key":"the-token-key","secret":"the-token-secret","name":"Ada's phone","scopes":["*"]}`)
	}))
	defer server.Close()
	ctx, origin := context.Background(), server.URL

	accounts, err := client.NewAccounts(origin+"/auth", "password")
	if err != nil {
		log.Fatal(err)
	}
	token, err := accounts.Login(ctx, client.Form{Email: "ada@example.com", Password: "correct horse battery", Device: "Ada's phone"})
	if err != nil {
		log.Fatal(err)
	}
	transport, err := client.NewTransport(token.Key, token.Secret())
	if err != nil {
		log.Fatal(err)
	}
	api := &http.Client{Transport: transport}

	response, err := api.Get(origin + "/auth/devices")
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	fmt.Println(token.Name, response.Status)
	// Output: Ada's phone 200 OK
}
