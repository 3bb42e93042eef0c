package crypto_test

import (
	"fmt"
	"log"

	"github.com/buckler-auth/buckler/crypto"
)

func Example() {
	key, err := crypto.GenerateKey("k1", crypto.AESGCM)
	if err != nil {
		log.Fatal(err)
	}
	keyring, err := crypto.NewKeyring(crypto.Config{Keys: []crypto.Key{key}})
	if err != nil {
		log.Fatal(err)
	}
	sealed, err := keyring.Seal([]byte("hunter2"), "row 7")
	if err != nil {
		log.Fatal(err)
	}
	plain, err := keyring.Open(sealed, "row 7")
	fmt.Println(key.Key, string(plain), err)
	// Output: [redacted] hunter2 <nil>
}
