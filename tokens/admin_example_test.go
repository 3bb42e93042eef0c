package tokens_test

import (
	"context"
	"fmt"
	"log"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/tokens"
)

func ExampleAdmin() {
	ctx, cfg := context.Background(), config.Default()
	cfg.Database.DSN = ":memory:"
	cfg.Keyring.Keys = []crypto.Key{{Name: "k1", Key: "use the key that buckler init writes"}}
	auth, err := buckler.Open(ctx, cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer auth.Close()
	if _, err := auth.Tokens.Generate(ctx, "7", "Work Laptop"); err != nil {
		log.Fatal(err)
	}

	admin := auth.Tokens.Admin()
	for token, err := range admin.List(ctx, tokens.ListOptions{}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(token.UserID, token.Name, token.State)
	}
	report, err := admin.Inspect(ctx, tokens.SweepOptions{Fault: func(f tokens.Fault) { log.Println(f.ID, f.Problem) }})
	fmt.Println(report.ByKey, err)
	// Output:
	// 7 Work Laptop active
	// map[k1:1] <nil>
}
