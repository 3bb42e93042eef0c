package routes_test

import (
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/routes"
)

const phone = `{"name":"Phone"}`

func boundPhone(t *testing.T, private crypto.Signer) string {
	der, err := x509.MarshalPKIXPublicKey(private.Public())
	testenv.Must(t, err)
	return `{"name":"Phone","public_key":"` + base64.StdEncoding.EncodeToString(der) + `"}`
}

// through sends a request such as "GET /devices" to the routes that stand behind Require.
func (a app) through(transport http.RoundTripper, route, body string) (answer rig.Answer) {
	a.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	r := rig.Request(a.t, a.url+"/signed/my"+path, "", body)
	r.Method = method
	response, err := transport.RoundTrip(r)
	testenv.Must(a.t, err)
	defer response.Body.Close()
	var raw json.RawMessage
	_ = json.NewDecoder(response.Body).Decode(&raw) // A 204 has no body, and a list has no code.
	_ = json.Unmarshal(raw, &answer)
	answer.Status, answer.Body = response.StatusCode, string(raw)
	return answer
}

func (a app) signed(token *tokens.Issued, route, body string) rig.Answer {
	a.t.Helper()
	transport, err := client.NewTransport(token.Key, token.Secret(), client.WithClock(a.Clock.Now))
	testenv.Must(a.t, err)
	return a.through(transport, route, body)
}

func (a app) newest(user string) *tokens.Token {
	held := a.held(user)
	return held[len(held)-1]
}

func TestDevicesNeedTheOption(t *testing.T) {
	eachFramework(t, routes.User{}, func(t *testing.T, a app) {
		device := a.Issue()
		for _, route := range []string{"POST /devices", "GET /devices", "DELETE /devices", "DELETE /devices/" + device.Key} {
			rig.Equal(t, route, a.signed(device, route, phone).Status, 404)
		}
	})
}

func TestASessionManagesOwnDevicesAlone(t *testing.T) {
	eachFramework(t, routes.User{Scopes: []string{"posts", "forums"}}, func(t *testing.T, a app) {
		device, key := a.expect("ada", "POST /devices", phone, "201"), a.expect("ada", "POST /keys", newKey, "201")
		a.expect("bo", "POST /devices", `{"name":"Tablet","scopes":["posts"],"user_id":"ada"}`, "201")
		rig.Equal(t, "scopes", []any{a.held("ada")[0].Scopes, a.newest("bo").Scopes}, "[[posts forums] [posts]]")
		me := rig.Serve(t, a.Echo()) + "/api/me"
		header := "HMAC-SHA256 " + device.Key + ":" + rig.Hash(device.Secret, "")
		rig.Expect(t, rig.Request(t, me, header, ""), "200")

		list := rig.Request(t, a.url+"/my/devices", "", "")
		list.Method = http.MethodGet
		list.AddCookie(&http.Cookie{Name: "user", Value: "ada"})
		rig.Equal(t, "the list", rig.Expect(t, list, "200").Body, `[{"key":"`+device.Key+`","name":"Phone","scopes":["posts","forums"],`+
			`"created_at":"2026-12-22T00:00:00Z","last_used_at":"2026-12-22T00:00:00Z","expires_at":null,`+
			`"disabled":false,"uses":1,"last_address":"127.0.0.1","current":false}]`+"\n")

		for _, route := range []string{"POST /devices", "DELETE /devices", "DELETE /devices/" + device.Key} {
			a.expect("", route, phone, "401 not_signed_in")
			a.expect("ada", route, phone, "403 cross_origin", "Sec-Fetch-Site", "cross-site")
		}
		a.expect("", "GET /devices", "", "401 not_signed_in")
		a.expect("bo", "DELETE /devices/"+device.Key, "", "404 not_found")
		a.expect("ada", "DELETE /devices/"+key.Key, "", "404 not_found")
		a.expect("ada", "DELETE /devices/"+device.Key, "", "204")
		a.expect("ada", "DELETE /devices/"+device.Key, "", "404 not_found")
		rig.Expect(t, rig.Request(t, me, header, ""), "401 invalid_token")

		a.expect("ada", "POST /devices", phone, "201")
		a.expect("ada", "DELETE /devices", "", "204")
		rig.Equal(t, "what is left", []any{len(a.held("ada")), a.newest("ada").Key, len(a.held("bo"))}, []any{1, key.Key, 1})
	}, routes.WithDevices())
}

func TestADeviceBoundTokenForASession(t *testing.T) {
	eachFramework(t, routes.User{}, func(t *testing.T, a app) {
		private := rig.PrivateKey(t, signature.ECDSA)
		body := boundPhone(t, private)
		var wg sync.WaitGroup
		for range 4 {
			wg.Go(func() { a.expect("ada", "POST /devices", body, "201") })
		}
		wg.Wait()
		rig.Equal(t, "devices after four at once", len(a.held("ada")), 1)
		device := a.expect("ada", "POST /devices", body, "201") // as after a lost answer
		rig.Equal(t, "the secret and the devices", []any{device.Secret, len(a.held("ada"))}, "[ 1]")

		transport, err := client.NewSignerTransport(device.Key, private, client.WithClock(a.Clock.Now))
		testenv.Must(t, err)
		rig.Equal(t, "it is the current one", strings.Contains(a.through(transport, "GET /devices", "").Body, `"current":true`), true)
		rig.Equal(t, "signing out", a.through(transport, "DELETE /devices/"+device.Key, ""), "204")
		rig.Equal(t, "afterwards", a.through(transport, "GET /devices", ""), "401 invalid_token")
	}, routes.WithDevices())
}

func TestBadRequestsForDevices(t *testing.T) {
	eachFramework(t, routes.User{Scopes: []string{"posts"}}, func(t *testing.T, a app) {
		for body, want := range map[string]string{
			``:                                 "400 invalid_request",
			`{"name":"a\u001b[2J"}`:            "400 invalid_request",
			`{"name":"P","public_key":1}`:      "400 invalid_request",
			`{"name":"P","public_key":""}`:     "400 invalid_public_key",
			`{"name":"P","public_key":"junk"}`: "400 invalid_public_key",
			`{"name":"P","scopes":["*"]}`:      "403 insufficient_scope",
			`{"name":"P","expires_at":"2001-01-01T00:00:00Z"}`: "400 invalid_request",
		} {
			a.expect("ada", "POST /devices", body, want)
		}
		a.DB.Exec(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000)
			INSERT INTO auth_identities (user_id, type, secret, created_at) SELECT 'bo', 'hmac_sha256', i, '2026-12-22 00:00:00' FROM n`)
		a.expect("bo", "POST /devices", phone, "409 too_many_devices")
		rig.Equal(t, "tokens", []int{len(a.held("ada")), len(a.held("bo"))}, "[0 1000]")
	}, routes.WithDevices())
}

func TestADeviceNeverExceedsItsMaker(t *testing.T) {
	limits := routes.User{
		Scopes: []string{"posts", "forums"}, ExpiresAt: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC),
		Networks: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}, Rate: "1000/1m", Labels: map[string]string{"tenant": "acme"},
	}
	eachFramework(t, limits, func(t *testing.T, a app) {
		made := func() string {
			d := a.newest("1")
			return fmt.Sprint(d.Scopes, d.ExpiresAt.Format(" 2006-01-02 "), d.Networks, " ", d.Rate, " ", d.Labels, d.Strict, d.APIKey)
		}
		a.expect("1", "POST /devices", `{"name":"P","allow":["10.0.0.1"]}`, "403 exceeds_caller")
		a.expect("1", "POST /devices", `{"name":"P","expires_at":"2027-01-01T00:00:01Z"}`, "403 exceeds_caller")
		a.expect("1", "POST /devices", phone, "201")
		rig.Equal(t, "by the session", made(), "[posts forums] 2027-01-01 [127.0.0.0/8] 1000/1m map[tenant:acme] false false")

		maker := a.Issue(tokens.WithScopes("posts", "admin"), tokens.WithRate("5/1h"), tokens.Strict())
		rig.Equal(t, "a scope beyond the token", a.signed(maker, "POST /devices", `{"name":"P","scopes":["forums"]}`), "403 insufficient_scope")
		rig.Equal(t, "a device", a.signed(maker, "POST /devices", phone), "201")
		rig.Equal(t, "by a token", made(), "[posts] 2027-01-01 [127.0.0.0/8] 5/1h map[tenant:acme] true false")

		key := a.Issue(tokens.AsAPIKey())
		for _, route := range []string{"POST /devices", "GET /devices", "DELETE /devices", "DELETE /devices/" + maker.Key} {
			rig.Equal(t, route, a.signed(key, route, phone), "403 insufficient_scope")
		}

		// A revocation of everything else misses the new device, which must not outlive its maker.
		a.DB.Exec("CREATE TRIGGER meanwhile AFTER INSERT ON auth_identities BEGIN DELETE FROM auth_identities WHERE id <> NEW.id; END")
		rig.Equal(t, "during a revocation", []any{a.signed(maker, "POST /devices", phone), len(a.held("1"))}, "[401 invalid_token 0]")
	}, routes.WithDevices())
}

func TestAKeysRateAndLabelsStayWithinTheSigningToken(t *testing.T) {
	acme := map[string]string{"tenant": "acme"}
	eachFramework(t, routes.User{Scopes: []string{"*"}, Rate: "1000/1m", Labels: acme}, func(t *testing.T, a app) {
		slow := a.Issue(tokens.WithRate("5/1h"))
		rig.Equal(t, "creation", []any{a.signed(slow, "POST /keys", newKey), a.newest("1").Rate}, "[201 5/1h]")
		rig.Equal(t, "rotation of its own key", a.signed(slow, "POST /keys/"+a.newest("1").Key+"/rotate", ""), "201")

		admin := map[string]string{"tenant": "acme", "role": "admin"}
		for _, raised := range []*tokens.Issued{
			a.Issue(tokens.AsAPIKey(), tokens.WithRate("100000/1m"), tokens.WithLabels(acme)),
			a.Issue(tokens.AsAPIKey(), tokens.WithRate("5/1h"), tokens.WithLabels(admin)),
		} {
			rotate := "POST /keys/" + raised.Key + "/rotate"
			rig.Equal(t, "by the token", a.signed(slow, rotate, ""), "403 exceeds_caller")
			a.expect("1", rotate, "", "201")
			rig.Equal(t, "by the session alone", []any{a.newest("1").Rate, a.newest("1").Labels}, []any{raised.Rate, raised.Labels})
		}
	})
}
