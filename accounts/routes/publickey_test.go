package routes

import (
	"crypto/x509"
	"encoding/base64"
	"testing"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestAPublicKeyTakesThePlaceOfTheSecret(t *testing.T) {
	eachMethod(t, func(t *testing.T, method string) {
		s := own(t, "sqlite", method, WithAPIKeys(), WithSelfService())
		private := rig.PrivateKey(t, signature.ECDSA)
		der, err := x509.MarshalPKIXPublicKey(private.Public())
		testenv.Must(t, err)
		activation := merge(object{"link": s.mail("register", zoe).Link}, s.credential("", zoe, first))
		for _, step := range []struct {
			route  string
			fields object
		}{{"activate", activation}, {"login", s.proof(zoe, first)}} {
			with := func(key string) reply {
				return s.post(step.route, step.fields, object{"device": "Phone", "public_key": key})
			}
			// A bad key is never taken to ask for a secret, and uses up neither the link nor the proof.
			for _, bad := range []string{"", "junk", base64.StdEncoding.EncodeToString(der[:len(der)-1])} {
				with(bad).is("400 invalid_public_key")
			}
			phone := with(base64.StdEncoding.EncodeToString(der)).is("201")
			equal(t, phone.field("secret"), "<nil>")
			device, err := client.NewSignerTransport(phone.Key, private, client.WithClock(s.clock.Now))
			testenv.Must(t, err)

			key := s.send(device, "POST /auth/keys", object{"name": "CI", "scopes": []string{}}).is("201")
			s.signed(key, "GET /me", "", client.WithShield("Authorization")).is("401 signature_required")
			s.send(device, "POST /auth/logout", "").is("204")
			equal(t, []reply{s.send(device, "GET /me", ""), s.me(key)}, "[401 invalid_token 200]")
		}
	})
}
