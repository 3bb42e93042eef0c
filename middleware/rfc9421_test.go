package middleware_test

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	start = 1797897600 // where the rig's clock starts
	usual = "@method @authority @path @query content-digest"
)

// sign adds a signature made by the RFC's steps, apart from the product's code, and returns its base.
func sign(r *http.Request, token *tokens.Issued, label, components, params string, digest ...string) string {
	var body []byte
	if r.GetBody != nil {
		reader, _ := r.GetBody()
		body, _ = io.ReadAll(reader)
	}
	sum := sha256.Sum256(body)
	r.Header.Set("Content-Digest", "sha-256=:"+base64.StdEncoding.EncodeToString(sum[:])+":")
	if digest != nil {
		r.Header["Content-Digest"] = digest
	}
	derived := map[string]string{
		"@method":     r.Method,
		"@authority":  r.URL.Host,
		"@path":       r.URL.EscapedPath(),
		"@query":      "?" + r.URL.RawQuery,
		"@target-uri": r.URL.String(),
	}
	var base string
	for name := range strings.FieldsSeq(components) {
		base += fmt.Sprintf("%q: %s\n", name, derived[name]+r.Header.Get(name))
	}
	input := `("` + strings.ReplaceAll(components, " ", `" "`) + `")` + params + `;keyid="` + token.Key + `"`
	base += `"@signature-params": ` + input
	mac := hmac.New(sha256.New, []byte(token.Secret()))
	mac.Write([]byte(base))
	r.Header.Add("Signature-Input", label+"="+input)
	r.Header.Add("Signature", label+"=:"+base64.StdEncoding.EncodeToString(mac.Sum(nil))+":")
	return base
}

func created(second int64) string { return fmt.Sprintf(`;nonce="%s";created=%d`, rand.Text(), second) }

func signed(t *testing.T, url string, token *tokens.Issued, body string) *http.Request {
	r := rig.Request(t, url, "", body)
	sign(r, token, "sig1", usual, created(start))
	return r
}

func again(r *http.Request) *http.Request {
	clone := r.Clone(r.Context())
	clone.Body, _ = r.GetBody()
	return clone
}

func setBody(r *http.Request, body string) {
	r.Body, r.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body))
	if body == "" {
		r.Body = http.NoBody
	}
}

func TestAChangedHeadIsRefusedAndSpendsNothing(t *testing.T) {
	r := rig.New(t, recordAll)
	token := r.Issue(tokens.Strict())
	original := rig.Request(t, rig.Serve(t, r.Echo())+"/api/a%2Fb?x=1", "", "pay 1")
	original.Header.Set("X-Account", "ada")
	sign(original, token, "any-label", usual+" x-account", created(start))
	for name, change := range map[string]func(*http.Request){
		"method": func(r *http.Request) { r.Method = http.MethodPut },
		"host":   func(r *http.Request) { r.Host = "other.example" },
		"path":   func(r *http.Request) { r.URL.RawPath = "" },
		"query":  func(r *http.Request) { r.URL.RawQuery = "x=2" },
		"header": func(r *http.Request) { r.Header.Set("X-Account", "bo") },
	} {
		changed := again(original)
		change(changed)
		rig.Equal(t, name, rig.Send(t, changed), "401 invalid_token")
	}
	rig.Equal(t, "body", rig.Expect(t, again(original), "200").Body, "Laptop:pay 1")
	r.Clock.Advance(time.Minute)
	rig.Expect(t, again(original), "401 signature_replayed")
	log := r.Attempts()
	rig.Equal(t, "attempts by keyid and by name",
		[]int{strings.Count(log, token.Key+"|"), strings.Count(log, "Laptop|1|1"), strings.Count(log, "\n")}, "[6 1 6]")
}

// The nonce is spent on arrival, before the body can be known.
func TestAChangedBodyIsRefusedAndSpendsItsNonce(t *testing.T) {
	r := rig.New(t)
	url, token := rig.Serve(t, r.Echo())+"/api/me", r.Issue()
	for _, body := range []string{"pay 9", ""} {
		original := signed(t, url, token, "pay 1")
		changed := again(original)
		setBody(changed, body)
		rig.Expect(t, changed, "401 invalid_token")
		rig.Expect(t, original, "401 signature_replayed")
	}
}

func TestCoverageAndAge(t *testing.T) {
	r := rig.New(t)
	url, token := rig.Serve(t, r.Echo())+"/api/payments", r.Issue()
	rig.Expect(t, func() *http.Request {
		request := rig.Request(t, url, "", "")
		sign(request, token, "s", usual, created(start-1)) // before the process started
		return request
	}(), "401 signature_expired")
	r.Clock.Advance(time.Hour)
	const now = start + 3600
	for _, c := range []struct{ query, body, components, params, want, says string }{
		{"", "", "@method @authority @path", created(now), "200", ""},
		{"?a", "x", "@method @target-uri content-digest", created(now) + `;alg="hmac-sha256"`, "200", ""},
		{"?a", "", "@method @authority @path", created(now), "401 malformed_credentials", "@query"},
		{"", "", "@authority @path", created(now), "401 malformed_credentials", "@method"},
		{"", "x", "@method @authority @path", created(now), "401 malformed_credentials", "content-digest"},
		{"", "", usual, `;nonce="n"`, "401 malformed_credentials", "created"},
		{"", "", usual, created(now) + `;alg="ed25519"`, "401 malformed_credentials", "hmac-sha256"},
		{"", "", usual, created(now - 60), "200", ""},
		{"", "", usual, created(now - 61), "401 signature_expired", "60 seconds"},
		{"", "", usual, created(now + 5), "200", ""},
		{"", "", usual, created(now + 6), "401 signature_expired", "future"},
		{"", "", usual, created(999999999999999), "401 signature_expired", "future"},
		{"", "", usual, created(now-9) + fmt.Sprint(";expires=", now), "200", ""},
		{"", "", usual, created(now-9) + fmt.Sprint(";expires=", now-1), "401 signature_expired", "expires"},
		{"", "", usual, created(now-61) + fmt.Sprint(";expires=", now+99), "401 signature_expired", "60 seconds"},
	} {
		for _, chunked := range []bool{false, true} {
			request := rig.Request(t, url+c.query, "", c.body)
			sign(request, token, "s", c.components,
				strings.Replace(c.params, `nonce="`, fmt.Sprint(`nonce="`, chunked), 1))
			if chunked {
				rig.Chunked(request)
			}
			answer := rig.Send(t, request)
			if answer.String() != c.want || !strings.Contains(answer.Message, c.says) ||
				(answer.Header.Get("Accept-Signature") == "") != (c.want == "200") {
				t.Errorf("%v, chunked %v: %v %q %v", c, chunked, answer, answer.Message, answer.Header)
			}
		}
	}
}

func TestTokenRulesHoldUnderRFC9421(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.Responses = "shield" })
	url, token := rig.Serve(t, r.Echo())+"/api/", r.Issue(tokens.WithScopes())
	rig.Expect(t, signed(t, url+"posts", token, ""), "403 insufficient_scope")
	testenv.Must(t, r.Tokens.SetExpiry(t.Context(), "1", token.Key, r.Clock.Now()))
	rig.Expect(t, signed(t, url+"me", token, ""), "401 token_expired")
	testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", token.Key))
	rig.Expect(t, signed(t, url+"me", token, ""), "401 invalid_token")
	token.Key = token.Secret() // swapped by mistake
	rig.Expect(t, signed(t, url+"me", token, ""), "401 invalid_token")
	rig.Equal(t, "the secret is logged", strings.Contains(r.Attempts(), token.Secret()[:9]), false)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestASlowBodyDoesNotOutlastItsToken(t *testing.T) {
	for want, meanwhile := range map[string]func(*rig.Rig){
		"token_expired": func(r *rig.Rig) { r.Clock.Advance(400 * 24 * time.Hour) },
		"invalid_token": func(r *rig.Rig) { _, _ = r.Tokens.RevokeAll(t.Context(), "1") },
	} {
		r := rig.New(t)
		request, answer := signed(t, "http://api.example/api/me", r.Issue(), "x"), httptest.NewRecorder()
		request.Body = io.NopCloser(
			io.MultiReader(request.Body, readerFunc(func([]byte) (int, error) { meanwhile(r); return 0, io.EOF })),
		)
		r.Echo().ServeHTTP(answer, request)
		rig.Equal(t, answer.Body.String(), strings.Contains(answer.Body.String(), want), true)
	}
}

func TestAStaleSignatureIsRefusedBeforeTheBodyIsRead(t *testing.T) {
	r := rig.New(t)
	request, answer := signed(t, "http://api.example/api/me", r.Issue(), "x"), httptest.NewRecorder()
	request.Body = io.NopCloser(unread{t})
	r.Clock.Advance(time.Hour)
	r.Echo().ServeHTTP(answer, request)
	rig.Equal(t, "status", answer.Code, 401)
}

func TestOneOfAHundredPasses(t *testing.T) {
	for _, shared := range []bool{false, true} {
		t.Run(fmt.Sprint("redis ", shared), func(t *testing.T) {
			r := rig.New(t, func(c *config.Config) {
				if shared {
					c.Redis.URL = crypto.Secret(testenv.RedisURL(t))
				}
			})
			request := signed(t, rig.Serve(t, r.Echo())+"/api/payments", r.Issue(), "pay")
			var wg sync.WaitGroup
			var passed, replayed atomic.Int64
			for range 100 {
				wg.Go(func() {
					switch rig.Send(t, again(request)).String() {
					case "200":
						passed.Add(1)
					case "401 signature_replayed":
						replayed.Add(1)
					}
				})
			}
			wg.Wait()
			rig.Equal(t, "passed and replayed", []int64{passed.Load(), replayed.Load()}, "[1 99]")
		})
	}
}

func TestSeveralSignatures(t *testing.T) {
	r := rig.New(t)
	url, token := rig.Serve(t, r.Echo())+"/api/me", r.Issue()
	proxied := func(header string) *http.Request {
		request := rig.Request(t, url, header, "")
		request.Header.Set("Signature-Input", `proxy=("@method");keyid="edge";alg="ed25519"`)
		request.Header.Set("Signature", "proxy=:"+base64.StdEncoding.EncodeToString(make([]byte, 64))+":")
		return request
	}
	rig.Expect(t, proxied(""), "401 malformed_credentials")
	rig.Expect(t, proxied(rig.Header(token, "")), "200")

	flawed := proxied("")
	sign(flawed, token, "mine", "@method @authority", created(start))
	rig.Equal(t, "the answer is about the client's", strings.Contains(rig.Send(t, flawed).Message, "@path"), true)

	// A Shield header beside a signature by the same key does not rescue a replay.
	for _, header := range []string{"Bearer for-the-gateway", rig.Header(token, "")} {
		both := proxied(header)
		sign(both, token, "mine", usual, created(start))
		rig.Expect(t, again(both), "200")
		rig.Expect(t, again(both), "401 signature_replayed")
	}

	twice := signed(t, url, token, "")
	sign(twice, r.Issue(), "second", usual, created(start))
	rig.Expect(t, again(twice), "200")
	twice.Header["Signature"], twice.Header["Signature-Input"] = twice.Header["Signature"][1:], twice.Header["Signature-Input"][1:]
	rig.Expect(t, again(twice), "401 signature_replayed")
}

func TestASignatureIsNoShieldHash(t *testing.T) {
	r := rig.New(t)
	url, token := rig.Serve(t, r.Echo())+"/api/me", r.Issue()
	base := sign(rig.Request(t, url, "", ""), token, "sig1", usual, created(start))
	rig.Expect(t, rig.Request(t, url, rig.Header(token, base), base), "401 invalid_token")
	rig.Equal(t, "the signature is logged", strings.Contains(r.Attempts(), rig.Hash(token.Secret(), base)[:9]), false)
}

func TestPublicOrigin(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.PublicOrigin = "https://api.example" })
	url, token := rig.Serve(t, r.Echo()), r.Issue()
	rig.Expect(t, signed(t, url+"/api/me", token, ""), "401 invalid_token")
	for _, components := range []string{usual, "@method @target-uri"} {
		public, forwarded := rig.Request(t, "https://api.example/api/me?a=b", "", ""), rig.Request(
			t,
			url+"/api/me?a=b",
			"",
			"",
		)
		sign(public, token, "sig1", components, created(start))
		forwarded.Header = public.Header
		rig.Expect(t, forwarded, "200")
	}
}

func TestTheGoClientCorrectsItsClock(t *testing.T) {
	r := rig.New(t)
	r.Clock.Advance(time.Hour)
	e, token := r.Echo(), r.Issue()
	url := rig.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Date", r.Clock.Now().Format(http.TimeFormat))
		e.ServeHTTP(w, request)
	}))
	transport, err := client.NewTransport(token.Key, token.Secret(), client.WithClock(testenv.NewClock().Now))
	testenv.Must(t, err)
	response, err := (&http.Client{Transport: transport}).Post(url+"/api/payments", "text/plain",
		strings.NewReader("pay"))
	testenv.Must(t, err)
	defer func() { _ = response.Body.Close() }()
	rig.Equal(t, "status", response.StatusCode, 200)
}
