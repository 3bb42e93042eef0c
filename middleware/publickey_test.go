package middleware_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"math/big"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	keyring "github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	p256       = "ecdsa-p256-sha256"
	unknownKey = "00000000000000000000000000000000"
)

// signing makes a signature's bytes, apart from the product's code.
type signing func(base string) []byte

func byKey(key crypto.Signer) signing {
	return func(base string) []byte {
		if key, ok := key.(ed25519.PrivateKey); ok {
			return ed25519.Sign(key, []byte(base))
		}
		digest := sha256.Sum256([]byte(base))
		r, s, _ := ecdsa.Sign(rand.Reader, key.(*ecdsa.PrivateKey), digest[:])
		return append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...)
	}
}

func byHMAC(secret []byte) signing {
	return func(base string) []byte {
		mac := hmac.New(sha256.New, secret)
		mac.Write([]byte(base))
		return mac.Sum(nil)
	}
}

// addSignature signs a POST that has no body and no query, as if it went to host.
func addSignature(r *http.Request, host, key, params string, by signing) *http.Request {
	label := fmt.Sprint("s", len(r.Header["Signature"]))
	input := `("@method" "@authority" "@path")` + params + `;keyid="` + key + `"`
	base := fmt.Sprintf("\"@method\": POST\n\"@authority\": %s\n\"@path\": %s\n\"@signature-params\": %s", host,
		r.URL.Path, input)
	r.Header.Add("Signature-Input", label+"="+input)
	r.Header.Add("Signature", label+"=:"+base64.StdEncoding.EncodeToString(by(base))+":")
	return r
}

// device is a server, and a token that is bound to a private key.
type device struct {
	*rig.Rig
	t       *testing.T
	url     string
	private crypto.Signer
	token   *tokens.Issued
}

func newDevice(t *testing.T, algorithm string, changes ...func(*config.Config)) *device {
	d := &device{Rig: rig.New(t, changes...), t: t, private: rig.PrivateKey(t, algorithm)}
	d.url, d.token = rig.Serve(t, d.Echo())+"/api", d.Issue(
		tokens.WithPublicKey(d.private.Public()),
		tokens.WithScopes("posts.manage"),
	)
	return d
}

func eachDevice(t *testing.T, test func(t *testing.T, d *device), changes ...func(*config.Config)) {
	for _, algorithm := range rig.KeyAlgorithms {
		t.Run(algorithm, func(t *testing.T) { test(t, newDevice(t, algorithm, changes...)) })
	}
}

func (d *device) request(path, key, params string, by signing) *http.Request {
	r := rig.Request(d.t, d.url+path, "", "")
	return addSignature(r, r.URL.Host, key, params, by)
}

func (d *device) signed(path string) *http.Request {
	return d.request(path, d.token.Key, created(d.Clock.Now().Unix()), byKey(d.private))
}

func TestADeviceBoundTokenLivesLikeAnyOther(t *testing.T) {
	eachDevice(t, func(t *testing.T, d *device) {
		rig.Equal(t, "the secret", d.token.Secret(), "")
		first := d.signed("/payments")
		rig.Expect(t, first, "200")
		rig.Expect(t, again(first), "401 signature_replayed")
		rig.Expect(t, d.signed("/moderation"), "403 insufficient_scope")
		rig.Equal(t, "successes in the log", strings.Count(d.Attempts(), "Laptop|1|1"), 1)

		_, err := d.Tokens.Update(t.Context(), "1", d.token.Key, func(t *tokens.Token) { t.Rate = "1/1m" })
		testenv.Must(t, err)
		rig.Expect(t, d.signed("/posts"), "200")
		rig.Expect(t, d.signed("/posts"), "429 rate_limited")
		_, err = d.Tokens.Update(t.Context(), "1", d.token.Key, func(t *tokens.Token) {
			t.Rate, t.Networks = "", []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		})
		testenv.Must(t, err)
		rig.Expect(t, d.signed("/posts"), "403 address_not_allowed")
		_, err = d.Tokens.Update(t.Context(), "1", d.token.Key, func(t *tokens.Token) { t.Networks = nil })
		testenv.Must(t, err)
		rig.Expect(t, d.signed("/posts"), "200")

		testenv.Must(t, d.Tokens.SetExpiry(t.Context(), "1", d.token.Key, d.Clock.Now().Add(time.Second)))
		d.Clock.Advance(time.Second)
		rig.Expect(t, d.signed("/posts"), "401 token_expired")
		testenv.Must(t, d.Tokens.Revoke(t.Context(), "1", d.token.Key))
		rig.Expect(t, d.signed("/posts"), "401 invalid_token")
	}, recordAll)
}

func TestTheRowDecidesTheAlgorithm(t *testing.T) {
	eachDevice(t, func(t *testing.T, d *device) {
		for _, named := range rig.KeyAlgorithms {
			params, want := created(start)+`;alg="`+named+`"`, "401 malformed_credentials"
			if named == d.token.Algorithm {
				want = "200"
			}
			answer := rig.Expect(t, d.request("/me", d.token.Key, params, byKey(d.private)), want)
			rig.Equal(t, "the right alg is named", strings.Contains(answer.Message, d.token.Algorithm), want != "200")
			rig.Expect(t, d.request("/me", d.token.Key, params, byKey(rig.PrivateKey(t, named))), "401 invalid_token")
			rig.Expect(t, d.request("/me", d.Issue().Key, params, byKey(d.private)), "401 invalid_token")
		}
		rig.Expect(t, d.request("/me", d.token.Key, created(start)+`;alg="hmac-sha256"`, byKey(d.private)),
			"401 malformed_credentials")
	})
}

// The thief has every column of the row, the keyring, and each spelling of the public key.
func TestADumpWithTheKeyringHoldsNothingThatSignsForADevice(t *testing.T) {
	eachDevice(t, func(t *testing.T, d *device) {
		settings := rig.Settings(d.DB).Keyring
		ring, err := keyring.NewKeyring(settings)
		testenv.Must(t, err)
		row := strings.Split(d.DB.Text("SELECT secret2, type, secret, user_id, extra FROM auth_identities"), "|")
		opened, err := ring.Open(row[0], row[1:]...)
		testenv.Must(t, err)

		spki, err := x509.MarshalPKIXPublicKey(d.private.Public())
		testenv.Must(t, err)
		point := spki[len(spki)-32:]
		if d.token.Algorithm == p256 {
			point = append([]byte{2 + point[31]%2}, spki[len(spki)-64:][:32]...)
		}
		encode := base64.StdEncoding.EncodeToString
		rig.Equal(t, "all that is sealed", string(opened), d.token.Algorithm+":"+encode(point))

		for _, loot := range append(row, string(opened), string(point), encode(point), string(spki), encode(spki), string(settings.Keys[0].Key), "") {
			rig.Expect(t, rig.Request(t, d.url+"/me", "HMAC-SHA256 "+d.token.Key+":"+rig.Hash(loot, ""), ""),
				"401 invalid_token")
			rig.Expect(t, d.request("/me", d.token.Key, created(start), byHMAC([]byte(loot))), "401 invalid_token")
		}
		rig.Expect(t, d.signed("/me"), "200")
	})
}

func TestAPublicKeyIsNotMadeASecretInSQL(t *testing.T) {
	for _, driver := range []string{keyring.AESGCM, keyring.OpenSSL} {
		for _, change := range []string{
			`type = 'hmac_sha256', extra = 'a:1:{i:0;s:1:"*";}'`,
			`extra = '{"scopes":["*"],"strict":false}'`,
			`extra = '{"scopes":["*"],"strict":true,"algorithm":"ecdsa-p256-sha256"}'`,
		} {
			d := newDevice(t, "ed25519", func(c *config.Config) { c.Keyring.Keys[0].Driver = driver })
			d.DB.Exec("UPDATE auth_identities SET " + change)
			text := "ed25519:" + base64.StdEncoding.EncodeToString(d.private.Public().(ed25519.PublicKey))
			rig.Expect(t, rig.Request(t, d.url+"/me", "HMAC-SHA256 "+d.token.Key+":"+rig.Hash(text, ""), ""),
				"500 internal_error")
			rig.Expect(t, d.request("/me", d.token.Key, created(start), byHMAC([]byte(text))), "500 internal_error")
		}
	}
}

func TestAnotherPublicKeyIsNotSwappedInUnderAESGCM(t *testing.T) {
	d, theirs := newDevice(t, p256), rig.PrivateKey(t, p256)
	other := d.Issue(tokens.WithPublicKey(theirs.Public()), tokens.WithScopes("posts.manage"))
	d.DB.Exec(
		"UPDATE auth_identities SET secret2 = (SELECT secret2 FROM auth_identities WHERE secret = '" + other.Key + "')",
	)
	rig.Expect(t, d.request("/me", d.token.Key, created(start), byKey(theirs)), "500 internal_error")
}

func TestAMirroredSignatureIsAReplay(t *testing.T) {
	d := newDevice(t, p256)
	for _, params := range []string{created(start), fmt.Sprint(";created=", start)} {
		var original []byte
		first := d.request("/me", d.token.Key, params, func(base string) []byte {
			original = byKey(d.private)(base)
			return original
		})
		twin := d.request("/me", d.token.Key, params, func(string) []byte {
			s := new(big.Int).SetBytes(original[32:])
			return slices.Concat(original[:32], s.Sub(elliptic.P256().Params().N, s).FillBytes(make([]byte, 32)))
		})
		rig.Expect(t, twin, "200") // the Keystore and WebCrypto give either
		rig.Expect(t, first, "401 signature_replayed")
		rig.Expect(t, d.request("/me", d.token.Key, params, byKey(d.private)), "401 signature_replayed")
	}
}

func TestAnUnknownKeyIsAnsweredAsAWrongSignatureIs(t *testing.T) {
	eachDevice(t, func(t *testing.T, d *device) {
		withSecret, params := d.Issue().Key, created(start)
		for _, by := range []signing{byKey(rig.PrivateKey(t, p256)), byKey(rig.PrivateKey(t, "ed25519")), byHMAC([]byte("wrong"))} {
			var answers []string
			for _, key := range []string{unknownKey, d.token.Key, withSecret} {
				answer := rig.Expect(t, d.request("/me", key, params, by), "401 invalid_token")
				answer.Header.Del("Date")
				answers = append(answers, strings.ReplaceAll(answer.Body, key, "KEY")+fmt.Sprint(answer.Header))
			}
			rig.Equal(t, "the answers", slices.Compact(answers), answers[:1])
		}
	})
}

func TestADeviceIsToldItsMistake(t *testing.T) {
	d := newDevice(t, p256)
	for want, by := range map[string]signing{
		"with a final line feed": func(base string) []byte { return byKey(d.private)(base + "\n") },
		"in ASN.1 DER": func(base string) []byte {
			der, _ := crypto.SignMessage(d.private, rand.Reader, []byte(base), crypto.SHA256)
			return der
		},
		"send the base64 of the raw bytes": func(base string) []byte { return fmt.Appendf(nil, "%x", byHMAC(nil)(base)) },
	} {
		if answer := rig.Send(t, d.request("/me", d.token.Key, created(start), by)); answer.Status != 401 ||
			!strings.Contains(answer.Body, want) {
			t.Errorf("got %v %s, want %q", answer, answer.Body, want)
		}
	}
	answer := rig.Expect(t, d.signed("/moderation"), "403 insufficient_scope")
	rig.Equal(t, "Accept-Signature", answer.Header.Get("Accept-Signature"),
		`sig1=("@method" "@authority" "@path");created`)
}

func TestARequestHasEightVerifications(t *testing.T) {
	d := newDevice(t, p256, func(c *config.Config) {
		for i := range 9 {
			c.Proxy.PublicURLs = append(c.Proxy.PublicURLs, fmt.Sprintf("https://api%d.example", i+1))
		}
	})
	to := func(host, key string, by signing) *http.Request {
		return addSignature(rig.Request(t, d.url+"/me", "", ""), host, key, created(start), by)
	}
	rig.Expect(t, to("api8.example", d.token.Key, byKey(d.private)), "200")
	for _, key := range []string{d.token.Key, unknownKey} {
		answer := rig.Expect(t, to("api9.example", key, byKey(d.private)), "401 malformed_credentials")
		rig.Equal(t, "the limit is named", strings.Contains(answer.Message, "more than 8 public-key verifications"),
			true)
	}
	forwarded := to("api9.example", d.token.Key, byKey(d.private))
	forwarded.Header.Set("X-Forwarded-Host", "api9.example")
	rig.Expect(t, forwarded, "200")

	// A right signature does not excuse one that is left unchecked, but a proxy's own costs nothing.
	rig.Expect(
		t,
		addSignature(to("api8.example", d.token.Key, byKey(d.private)), "api1.example", d.token.Key, created(start),
			byKey(d.private)),
		"401 malformed_credentials",
	)
	rig.Expect(
		t,
		addSignature(to("api1.example", "proxy", byKey(d.private)), "api8.example", d.token.Key, created(start),
			byKey(d.private)),
		"200",
	)

	// The search for a hint has what the signatures left.
	for wrong, hinted := range map[int]bool{6: true, 7: false} {
		r := to("api1.example", d.token.Key, func(base string) []byte { return byKey(d.private)(base + "\n") })
		r.Host = "api1.example"
		for range wrong {
			addSignature(r, "elsewhere", d.token.Key, created(start), byKey(d.private))
		}
		rig.Equal(t, fmt.Sprint("a hint after ", wrong),
			strings.Contains(rig.Expect(t, r, "401 invalid_token").Body, "final line feed"), hinted)
	}
}

func TestADevicesSignatureWithoutANoncePassesOnce(t *testing.T) {
	eachDevice(t, func(t *testing.T, d *device) {
		for _, want := range []string{"200", "401 signature_replayed"} {
			for _, path := range []string{"/me", "/posts"} {
				rig.Expect(t, d.request(path, d.token.Key, fmt.Sprint(";created=", start), byKey(d.private)), want)
			}
		}
	})
}

func TestADevicesKeyMayHaveAnyForm(t *testing.T) {
	d := newDevice(t, p256, func(c *config.Config) { c.Keyring.Keys[0].Driver = keyring.OpenSSL })
	d.DB.Exec("UPDATE auth_identities SET secret = 'my-phone'")
	rig.Expect(t, d.request("/me", "my-phone", created(start), byKey(d.private)), "200")
}

func TestADevicesSignatureMustNotNameTheHMAC(t *testing.T) {
	d := newDevice(t, p256)
	answer := rig.Expect(t, d.request("/me", d.token.Key, created(start)+`;alg="hmac-sha256"`, byKey(d.private)),
		"401 malformed_credentials")
	rig.Equal(t, "the message", answer.Message,
		"the signature is 64 bytes, but hmac-sha256 gives 32; send the base64 of the raw bytes")
}

func TestASecretIsNotMadeDeviceBoundInSQL(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.Keyring.Keys[0].Driver = keyring.OpenSSL })
	token := r.Issue(tokens.Strict())
	r.DB.Exec(`UPDATE auth_identities SET extra = '{"scopes":["*"],"algorithm":"ed25519"}'`)
	rig.Expect(t, signed(t, rig.Serve(t, r.Echo())+"/api/me", token, ""), "500 internal_error")
}
