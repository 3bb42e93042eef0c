package middleware_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

type explanation struct {
	Code, Message, Hint string
	Base                string `json:"signature_base"`
	body                string
}

// ask serves r in memory, so that its URL may have any scheme and host.
func ask(t *testing.T, r *rig.Rig, request *http.Request) (answer explanation) {
	t.Helper()
	request.RequestURI, request.RemoteAddr = request.URL.RequestURI(), "192.0.2.1:1"
	recorder := httptest.NewRecorder()
	r.Echo().ServeHTTP(recorder, request)
	answer.body = recorder.Body.String()
	if recorder.Code == http.StatusOK {
		return explanation{Code: "ok"}
	}
	testenv.Must(t, json.Unmarshal(recorder.Body.Bytes(), &answer))
	return answer
}

// signText replaces the signature with that of any text.
func signText(r *http.Request, secret, text string) {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(text))
	r.Header.Set("Signature", "sig1=:"+base64.StdEncoding.EncodeToString(mac.Sum(nil))+":")
}

func decodedSecret(t *testing.T, token *tokens.Issued) string {
	raw, err := base64.StdEncoding.DecodeString(token.Secret())
	testenv.Must(t, err)
	return string(raw)
}

func TestHintsForASignatureBase(t *testing.T) {
	const uri, plain = "@method @target-uri", "http://api.example/api/me"
	direct, proxied := rig.New(t), rig.New(t, func(c *config.Config) { c.HTTP.PublicOrigin = "https://api.example" })
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	for _, c := range []struct {
		name            string
		rig             *rig.Rig
		url, components string
		mistake         func(base string) string // nil decodes the secret
		hint            string
	}{
		{"decoded secret", direct, plain, usual, nil, "decoded from base64"},
		{"final line feed", direct, plain, usual, func(base string) string { return base + "\n" }, "final line feed"},
		{"CRLF", direct, plain, usual, replace("\n", "\r\n"), "CRLF"},
		{"CRLF at the end too", direct, plain, usual, func(base string) string { return replace("\n", "\r\n")(base + "\n") }, "CRLF"},
		{"missing port", direct, "http://api.example:8080/api/me", usual, replace(":8080", ""), "without its port"},
		{"missing port, IPv6", direct, "http://[::1]:8080/api/me", uri, replace(":8080", ""), "without its port"},
		{"default port", direct, plain, usual, replace(".example", ".example:80"), "default port"},
		{"default port, IPv6", direct, "http://[::1]/api/me", usual, replace("]", "]:80"), "default port"},
		{"default port of https", proxied, "https://api.example/api/me", uri, replace(".example", ".example:443"), "default port"},
		{"http for https", proxied, "https://api.example/api/me", uri, replace("https:", "http:"), "signed with http,"},
		{"https for http", direct, plain, uri, replace("http:", "https:"), "http.public_urls"},
		{"missing ?", direct, plain + "?a=1", usual, replace("?", ""), `leading "?"`},
		{"missing lone ?", direct, plain, usual, replace("?", ""), `leading "?"`},
		{"sorted query", direct, plain + "?b=1&a=3&a=2", usual, replace("b=1&a=3&a=2", "a=2&a=3&b=1"), "sorted"},
		{"query sorted by name", direct, plain + "?b=1&a=3&a=2", uri, replace("b=1&a=3&a=2", "a=3&a=2&b=1"), "sorted"},
		{"decoded query", direct, plain + "?q=a%20b+%C3%A9", usual, replace("%20", " ", "%C3%A9", "é"), "query was signed decoded"},
		{"query decoded as a form", direct, plain + "?q=a+b%2F", uri, replace("a+b%2F", "a b/"), "query was signed decoded"},
		{"%20 for +", direct, plain + "?q=a+b", usual, replace("?q=a+b", "?q=a%20b"), "+ or %20"},
		{"+ for %20", direct, plain + "?q=a%20b", usual, replace("%20", "+"), "+ or %20"},
		{"decoded path", direct, plain + "%20too", usual, replace("%20", " "), "path was signed decoded"},
		{"method in lower case", direct, plain, usual, replace(": POST", ": post"), "lower case"},
	} {
		t.Run(c.name, func(t *testing.T) {
			token, request := c.rig.Issue(), rig.Request(t, c.url, "", "")
			base := sign(request, token, "sig1", c.components, created(start))
			secret, text := decodedSecret(t, token), base
			if c.mistake != nil {
				secret, text = token.Secret(), c.mistake(base)
			}
			signText(request, secret, text)
			answer := ask(t, c.rig, request)
			rig.Equal(t, "code and base", answer.Code+answer.Base, "invalid_token"+base)
			rig.Equal(t, answer.Hint, strings.Contains(answer.Hint, c.hint), true)

			signText(request, "another secret", text)
			answer = ask(t, c.rig, request)
			rig.Equal(t, "without the secret", answer.Code+answer.Base+answer.Hint, "invalid_token"+base)

			signText(request, token.Secret(), base)
			rig.Equal(t, "mended, with the same nonce", ask(t, c.rig, request).Code, "ok")
		})
	}
}

func TestHintsForABody(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	const compact, again = `{"b":[1,{},"x,\":{"],"a":"é/<😀"}`, "serialized again"
	const indented = "{\n\t\"b\": [\n\t\t1,\n\t\t{},\n\t\t\"x,\\\":{\"\n\t],\n\t\"a\": \"é/<😀\"\n}"
	const python, php = `{"b": [1, {}, "x,\":{"], "a": "\u00e9/<\ud83d\ude00"}`, `{"b":[1,{},"x,\":{"],"a":"\u00e9\/<\ud83d\ude00"}`
	largest := `["` + strings.Repeat("x", 64<<10-6) + `",1]`
	for _, c := range []struct{ name, signed, sent, hint string }{
		{"empty body", "", "a=1", "empty body"},
		{"final newline signed", "a=1\n", "a=1", "with a final newline"},
		{"final CRLF signed", "a=1\r\n", "a=1", "with a final newline"},
		{"newline signed for no body", "\n", "", "with a final newline"},
		{"final newline sent", "a=1", "a=1\n", "without the final newline"},
		{"CRLF signed", "a\r\nb", "a\nb", "CRLF"},
		{"CRLF sent", "a\nb", "a\r\nb", "CRLF"},
		{"JavaScript's JSON for Python's", compact, python, again},
		{"Python's JSON", python, compact, again},
		{"PHP's JSON", php, compact, again},
		{"JavaScript's JSON for PHP's", compact, php, again},
		{"Go's JSON", `{"a":"é/\u003c😀","b":[1,{},"x,\":{"]}` + "\n", compact, again},
		{"compact JSON for indented", compact, indented, again},
		{"JSON with tabs", indented, compact, again},
		{"JSON with two spaces", strings.ReplaceAll(indented, "\t", "  "), compact, again},
		{"a file whose newlines curl -d drops", strings.ReplaceAll(indented, "\t", "    ") + "\n", strings.ReplaceAll(indented, "\n", ""), again},
		{"JSON of 64 KiB", strings.Replace(largest, ",", ", ", 1), largest, again},
		{"a body past 64 KiB", largest, largest + "\n", ""},
		{"another body", `{"a":1}`, `{"a":2}`, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			const url = "http://api.example/api/me"
			digested := signed(t, url, token, c.signed)
			setBody(digested, c.sent)
			for _, request := range []*http.Request{rig.Request(t, url, rig.Header(token, c.signed), c.sent), digested} {
				answer := ask(t, r, request)
				if answer.Code != "invalid_token" || answer.Base != "" || !strings.Contains(answer.Hint, c.hint) ||
					(c.hint == "") != (answer.Hint == "") {
					t.Errorf("got %s, want a hint with %q", answer.body, c.hint)
				}
			}
			stranger := "HMAC-SHA256 " + token.Key + ":" + rig.Hash("another secret", c.signed)
			rig.Equal(t, "without the secret", ask(t, r, rig.Request(t, url, stranger, c.sent)).Hint, "")
		})
	}
	header := "HMAC-SHA256 " + token.Key + ":" + rig.Hash(decodedSecret(t, token), "a=1")
	rig.Equal(t, "decoded secret",
		strings.Contains(ask(t, r, rig.Request(t, "/api/me", header, "a=1")).Hint, "decoded from base64"), true)

	base := sign(rig.Request(t, "/api/me", "", ""), token, "sig1", usual, created(start))
	rig.Equal(t, "a captured signature as the hash",
		ask(t, r, rig.Request(t, "/api/me", rig.Header(token, base), base+"\n")).Hint, "")
}

func TestTheShownBase(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	request := func(key string) *http.Request {
		request := rig.Request(t, "http://api.example/api/me?a=1", "", "")
		request.Header = http.Header{
			"Cookie": {
				"session=private",
			},
			"X-Edge":         {"a=private"},
			"Content-Type":   {"text/plain"},
			"Content-Digest": {"sha-256=:AA==:"},
			"Signature-Input": {
				`sig1=("@method" "@target-uri" "cookie" "cookie";bs "x-edge";key="a" "content-type" "content-digest");created=1;keyid="` + key + `"`,
			},
		}
		signText(request, "another secret", "")
		return request
	}
	known := ask(t, r, request(token.Key))
	rig.Equal(t, "base", known.Base, `"@method": POST
"@target-uri": http://api.example/api/me?a=1
"cookie": (not shown)
"cookie";bs: (not shown)
"x-edge";key="a": (not shown)
"content-type": text/plain
"content-digest": sha-256=:AA==:
"@signature-params": ("@method" "@target-uri" "cookie" "cookie";bs "x-edge";key="a" "content-type" "content-digest");created=1;keyid="`+token.Key+`"`)

	swapped := ask(t, r, request(token.Secret()))
	rig.Equal(t, "a secret as the keyid", swapped.Base,
		strings.Replace(known.Base, token.Key, token.Secret()[:8]+"...", 1))
	testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", token.Key))
	rig.Equal(t, "an unknown key", ask(t, r, request(token.Key)).body, known.body)
}

func TestAMessageTellsNothingOfAHiddenHeadersText(t *testing.T) {
	r := rig.New(t)
	var messages []string
	for _, cookie := range []string{"A", "session=private; Theme=dark", "session=:a:"} {
		request := rig.Request(t, "http://api.example/api/me", "", "")
		request.Header = http.Header{
			"Cookie":          {cookie},
			"Signature-Input": {`sig1=("@method" "@target-uri" "cookie";key="a");created=1;keyid="k"`},
		}
		signText(request, "another secret", "")
		messages = append(messages, ask(t, r, request).Message)
	}
	rig.Equal(t, "the messages", slices.Compact(messages),
		`[the signature covers "cookie", but that header is not the structured field that sf or key needs]`)
}

func TestTheBaseIsShownForTheLikeliestURL(t *testing.T) {
	r := rig.New(t, func(c *config.Config) {
		c.Proxy.PublicURLs = []string{
			"https://a.example",
			"https://b.example/one",
			"https://b.example/two",
			"http://b.example/two",
		}
	})
	token := r.Issue()
	for _, c := range []struct{ host, forwardedHost, prefix, scheme, mistakeAt, want string }{
		{"inner", "", "", "", "", "https://a.example"},
		{"b.example", "", "", "", "", "https://b.example/one"},
		{"inner", "B.example:443, edge", "", "", "", "https://b.example/one"},
		{"inner", "b.example", "/two/", "", "", "https://b.example/two"},
		{"b.example", "", "/two", "http", "", "http://b.example/two"},
		{"inner", "other.example", "/other", "", "", "https://a.example"},
		{"inner", "", "", "", "https://b.example/two", "https://b.example/two"},
	} {
		request := rig.Request(t, c.mistakeAt+"/api/me", "", "")
		signText(request, token.Secret(), sign(request, token, "sig1", "@method @target-uri", created(start))+"\n")
		request.Host, request.URL.Path = c.host, "/api/me"
		request.Header.Set("X-Forwarded-Host", c.forwardedHost)
		request.Header.Set("X-Forwarded-Prefix", c.prefix)
		request.Header.Set("X-Forwarded-Proto", c.scheme)
		answer := ask(t, r, request)
		if !strings.Contains(answer.Base, `"@target-uri": `+c.want+"/api/me\n") ||
			(answer.Hint == "") != (c.mistakeAt == "") {
			t.Errorf("%v: %s", c, answer.body)
		}
	}
}

func TestWhenNothingIsExplained(t *testing.T) {
	const bare = `{"message":"the key is unknown or the signature is wrong","code":"invalid_token"}` + "\n"
	const limited = `{"message":"too many refused requests came from this address","code":"too_many_failures"}` + "\n"
	for name, c := range map[string]struct {
		change          func(*config.Config)
		rfc9421, shield string
	}{
		"explain is off":   {func(c *config.Config) { c.HTTP.Explain = false }, bare, bare},
		"Shield's answers": {func(c *config.Config) { c.HTTP.Responses = "shield" }, bare, `{"message":"The access token is invalid."}` + "\n"},
		"past the limit":   {func(c *config.Config) { c.Attempts.MaxFailuresPerMinute = 1 }, limited, limited},
	} {
		r := rig.New(t, c.change)
		const url = "http://api.example/api/me"
		token, request := r.Issue(), rig.Request(t, url, "", "")
		ask(t, r, rig.Request(t, url, "", ""))
		signText(request, token.Secret(), sign(request, token, "sig1", usual, created(start))+"\n")
		rig.Equal(t, name, ask(t, r, request).body, c.rfc9421)
		rig.Equal(t, name, ask(t, r, rig.Request(t, url, rig.Header(token, ""), "a=1")).body, c.shield)
		digested := signed(t, url, token, "a=1")
		setBody(digested, "a=1\n")
		rig.Equal(t, name, ask(t, r, digested).body,
			`{"message":"the body does not match its Content-Digest","code":"invalid_token"}`+"\n")
	}
}

func TestASignatureWithoutANoncePassesOnce(t *testing.T) {
	r := rig.New(t)
	url, token := rig.Serve(t, r.Echo())+"/api/payments", r.Issue()
	request := func(label, query, body string, second int) *http.Request {
		request := rig.Request(t, url+query, "", body)
		sign(request, token, label, usual, fmt.Sprint(";created=", start+second))
		return request
	}
	rig.Expect(t, request("sig1", "", "pay", 0), "200")
	for _, label := range []string{"sig1", "renamed"} {
		twin := rig.Expect(t, request(label, "", "pay", 0), "401 signature_replayed")
		rig.Equal(t, twin.Message, strings.Contains(twin.Message, "add a nonce"), true)
	}
	rig.Expect(t, request("sig1", "?a", "pay", 0), "200")
	rig.Expect(t, request("sig1", "", "pay more", 0), "200")
	rig.Expect(t, request("sig1", "", "pay", 1), "200")

	withNonce := signed(t, url, token, "")
	rig.Expect(t, again(withNonce), "200")
	rig.Equal(t, "one that has a nonce", strings.Contains(rig.Send(t, again(withNonce)).Message, "add a nonce"), false)
}

func TestAllPublicURLsShareOneBudgetForHints(t *testing.T) {
	r := rig.New(t, func(c *config.Config) {
		for i := range 8 {
			c.Proxy.PublicURLs = append(c.Proxy.PublicURLs, fmt.Sprintf("https://api%d.example", i))
		}
	})
	token := r.Issue()
	for size, hinted := range map[int]bool{1 << 10: true, 60 << 10: false} {
		request := rig.Request(t, "https://api7.example/api/me?"+strings.Repeat("a", size), "", "")
		signText(request, decodedSecret(t, token), sign(request, token, "sig1", usual, created(start)))
		request.Host = "inner"
		rig.Equal(t, fmt.Sprint("a hint for a query of ", size), ask(t, r, request).Hint != "", hinted)
	}
}
