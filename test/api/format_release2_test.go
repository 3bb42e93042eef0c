package api_test

import (
	"crypto"
	"crypto/x509"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// keptToken has a secret, or a private key in PKCS #8.
type keptToken struct {
	Key, Secret string
	Private     []byte
}

func (k keptToken) call(t *testing.T, r *rig.Rig, url string) int {
	transport, err := client.NewTransport(k.Key, k.Secret, client.WithClock(r.Clock.Now))
	if k.Private != nil {
		private, badKey := x509.ParsePKCS8PrivateKey(k.Private)
		testenv.Must(t, badKey)
		transport, err = client.NewSignerTransport(k.Key, private.(crypto.Signer), client.WithClock(r.Clock.Now))
	}
	testenv.Must(t, err)
	response, err := (&http.Client{Transport: transport}).Get(url + "/api/me")
	testenv.Must(t, err)
	defer response.Body.Close()
	return response.StatusCode
}

// The files in testdata/release2 hold each kind of row that the second release added to format
// version 1, with the change log's triggers, under the keyring in testdata/v1. They are never written again.
func TestWhatTheSecondReleaseAddedOpens(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		var kept struct {
			Tokens []keptToken
			Before string `json:"before_deletion"`
			After  string `json:"after_deletion"`
		}
		db, ctx := restore(t, "release2", driver, &kept), t.Context()

		r, url := serve(t, db, "password")
		admin := r.Tokens.Admin()
		var described []string
		for _, token := range kept.Tokens {
			s, err := admin.Find(ctx, token.Key)
			testenv.Must(t, err)
			described = append(described, fmt.Sprintf("%s %v strict=%t key=%t %q %q %v %v %d %s: %d %d", s.Name, s.Scopes, s.Strict, s.APIKey,
				s.Algorithm, s.Rate, s.Networks, s.Labels, s.ExpiresAt.Year(), s.State, token.call(t, r, url), token.call(t, r, url)))
		}
		rig.Equal(t, "tokens", strings.Join(described, "\n"), `Prefixed [*] strict=false key=false "" "" [] map[] 1 active: 200 200
Limited [posts.manage é] strict=false key=false "" "1/1m" [127.0.0.0/8 2001:db8::/32] map[tenant:é😀"] 1 active: 200 429
Key [] strict=false key=true "" "" [] map[] 1 active: 200 200
Strict key [*] strict=true key=true "" "" [] map[] 2027 active: 200 200
Phone [*] strict=true key=false "ecdsa-p256-sha256" "" [] map[] 1 active: 200 200
Phone [*] strict=true key=false "ed25519" "" [] map[] 1 active: 200 200`)
		rig.Equal(t, "all secrets", fmt.Sprint(admin.Inspect(ctx, tokens.SweepOptions{})), "{6 0 0 map[k1:6]} <nil>")

		refusals, err := admin.ListAttempts(ctx, tokens.ListAttemptsOptions{Failed: true})
		testenv.Must(t, err)
		if len(refusals) != 1 {
			t.Fatalf("the refusals are %v", refusals)
		}
		refusal := refusals[0]
		rig.Equal(t, "the refusal", []string{refusal.Code, refusal.Key, refusal.Method, refusal.Path}, []string{"invalid_token", kept.Tokens[0].Key, "POST", "/api/me"})

		accounts, err := client.NewAccounts(url+"/auth", "password", client.WithClock(r.Clock.Now))
		testenv.Must(t, err)
		form := client.Form{Link: kept.Before, Email: "gone@example.com", NewPassword: "another password", Device: "Tablet"}
		_, err = accounts.Activate(ctx, form)
		rig.Fails(t, err, "The link is not valid")
		form.Link = kept.After
		_, err = accounts.Activate(ctx, form)
		testenv.Must(t, err)

		changes := optin.Of(r.Auth).Store.Tokens().Changes()
		_, err = changes.Next(ctx)
		testenv.Must(t, err)
		testenv.Must(t, r.Tokens.Revoke(ctx, "1", kept.Tokens[2].Key))
		news, err := changes.Next(ctx)
		rig.Equal(t, "what the stored triggers log", []any{news.Tokens, news.Lost, err}, "[[3] false <nil>]")
	})
}
