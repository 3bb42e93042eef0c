package tokens_test

import (
	"context"
	"fmt"
	"log"

	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func Example() {
	ctx := context.Background()
	auth := rig.Demo() // stands for buckler.Open
	defer auth.Close()

	issued, err := auth.Tokens.Generate(ctx, "42", "Work Laptop", tokens.WithScopes("posts.manage"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(issued.Secret()), issued.Can("posts.manage"), issued.Can("users.manage"))
	fmt.Println(auth.Tokens.Revoke(ctx, "another user", issued.Key))
	fmt.Println(auth.Tokens.Revoke(ctx, "42", issued.Key))
	// Output:
	// 64 true false
	// no such token
	// <nil>
}
