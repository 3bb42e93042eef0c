package middleware_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// Each mistake is made against a sound row, one in clear, a damaged one and a missing table.
func TestNoSecretReachesALogAnErrorOrAnAttempt(t *testing.T) {
	for _, size := range []int{16, 24, 48} {
		r, seen := rig.New(t, recordAll,
			func(c *config.Config) { c.Tokens.SecretBytes, c.Tokens.CacheTTL = size, 0 }), &outcomes{}
		r.AddObserver(seen)
		token, e, shown := r.Issue(), r.Echo(), &rig.Log{}
		e.HTTPErrorHandler = func(err error, c echo.Context) {
			_, _ = fmt.Fprintf(shown, "%+v %v", err, c.Request().Context())
			e.DefaultHTTPErrorHandler(err, c)
		}
		url, key, secret, hash := rig.Serve(t, e)+"/api/me", token.Key, token.Secret(), rig.Hash(token.Secret(), "")
		secrets := []string{
			secret,
			hash,
			r.DB.Text("SELECT SUBSTR(secret2, 8) FROM auth_identities"),
			"a key that only tests use",
		}
		swapped := *token
		swapped.Key = secret
		for _, statement := range []string{
			"SELECT 1", "UPDATE auth_identities SET secret2 = secret2 || 'x'", "UPDATE auth_identities SET secret2 = '" + secret + "'",
			"ALTER TABLE auth_identities RENAME TO away",
		} {
			r.DB.Exec(statement)
			requests := []*http.Request{
				signed(t, url, &swapped, ""),
				signed(t, url, token, ""),
				signed(t, url, token, ""),
			}
			setBody(requests[2], "added")
			for _, request := range requests {
				secrets = append(secrets, strings.Split(request.Header.Get("Signature"), ":")[1])
			}
			for _, header := range []string{secret, hash, secret + " " + key, "Bearer " + secret, key + ":" + secret} {
				requests = append(requests, rig.Request(t, url, header, ""))
			}
			for _, rest := range []string{key + ":" + hash, key + ":" + secret, secret + ":" + hash, key + " " + secret, key + "," + hash, hash + ":" + key} {
				requests = append(requests, rig.Request(t, url, "HMAC-SHA256 "+rest, ""),
					rig.Request(t, url, "HMAC-SHA256\t"+rest, "added"))
			}
			for _, request := range requests {
				answer := rig.Send(t, request)
				_, _ = fmt.Fprint(shown, answer.Header, answer.Body)
			}
		}
		r.DB.Exec("ALTER TABLE away RENAME TO auth_identities")
		testenv.Must(t, r.Close())
		rows := r.DB.Rows("SELECT * FROM auth_token_logins")
		rig.Equal(t, "attempts", len(rows), 80)
		for place, text := range map[string]string{"log": r.Log.String(), "answers": shown.String(), "attempts": fmt.Sprint(rows), "outcomes": fmt.Sprint(*seen)} {
			for i, secret := range secrets {
				if strings.Contains(text, secret[:12]) {
					t.Errorf("with %d bytes, secret %d is in the %s", size, i, place)
				}
			}
		}
	}
}
