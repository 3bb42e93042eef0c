package client_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/buckler-auth/buckler/client"
)

func Example() {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		covered, _, _ := strings.Cut(r.Header.Get("Signature-Input"), ";")
		fmt.Println(covered)
	}))
	defer server.Close()

	transport, err := client.NewTransport("the-token-key", "the-token-secret")
	if err != nil {
		log.Fatal(err)
	}
	api := &http.Client{Transport: transport}

	response, err := api.Post(server.URL+"/api/posts", "application/json", strings.NewReader(`{"title":"Hello"}`))
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	// Output: sig1=("@method" "@authority" "@path" "@query" "content-digest" "content-type")
}
