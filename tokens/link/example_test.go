package link_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/tokens/link"
)

func Example() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "buckler")
	defer os.RemoveAll(dir)
	key, _ := crypto.GenerateKey("k1", crypto.AESGCM)
	cfg := config.Default()
	cfg.Database.DSN, cfg.Keyring.Keys = crypto.Secret(filepath.Join(dir, "buckler.db")), []crypto.Key{key}
	auth, err := buckler.Open(ctx, cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer auth.Close()

	invitation, err := auth.Links.Sign(ctx, "invite", "https://example.com/join?team=3", 48*time.Hour,
		link.Seal([]byte("ada@example.com")), link.Once())
	if err != nil {
		log.Fatal(err)
	}

	for _, opened := range []string{strings.Replace(invitation, "team=3", "team=4", 1), invitation, invitation} {
		l, err := auth.Links.Verify(ctx, "invite", opened)
		if err == nil {
			err = auth.Links.Spend(ctx, l)
		}
		if err != nil {
			fmt.Println(err)
			continue
		}
		fmt.Printf("%s joins team %s\n", l.Data, l.URL.Query().Get("team"))
	}
	// Output:
	// link: not valid
	// ada@example.com joins team 3
	// link: already used
}
