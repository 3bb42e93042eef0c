package interop_test

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestTheJavaClient(t *testing.T) {
	r := newJavaRig(t)
	for name, test := range map[string]func(*testing.T){
		"URLs": r.testURLs, "bodies": r.testBodies, "large bodies": r.testLargeBodies, "HTTP/2": r.testHTTP2,
		"clock": r.testClock, "redirects": r.testRedirects, "retries": r.testRetries, "cache": r.testCache,
		"WebSockets": r.testWebSockets, "refusals": r.testRefusals, "mistakes": r.testMistakes,
		"one-shot bodies": r.testOneShot, "gzip": r.testGzip,
	} {
		t.Run(name, func(t *testing.T) {
			r.use(t, nil)
			test(t)
		})
	}
}

func (r *javaRig) named(host string) string { return strings.Replace(r.url, "127.0.0.1", host, 1) }

func (r *javaRig) testURLs(t *testing.T) {
	for _, target := range []string{
		r.url + "/api/me?",
		r.url + "/x/../api/./me?note=a b&to=Zoë's&raw=%2f+[]|{}#part",
		r.named("BÜCHER.test") + "/api/me",
	} {
		r.expect(t, javaFields{"url": target}, 200, "GET /api/me")
	}
	// With no proxy to tidy the path. Only a right signature learns that there is no such device.
	for _, segment := range []string{"a b", "é", "[a]|^`{}", "%2f%2F%41", "a;b=c:@!$&'()*+,"} {
		got := r.expect(t, javaFields{"method": "DELETE", "body_base64": "", "url": r.example.URL + "/auth/devices/" + segment}, 404)
		mentions(t, got.Code, "not_found")
	}
	headers := javaFields{"Host": "API.example.test:80", "Content-Digest": "sha-256=:stale:", "Content-Type": "text/plain", "Signature": "old"}
	r.expect(t, javaFields{"url": r.url + "/api/me", "headers": headers}, 200, "GET /api/me")
}

func (r *javaRig) upload(more javaFields) javaFields {
	call := javaFields{"method": "POST", "url": r.url + "/api/upload", "body_base64": []byte("\x00\xff\r\n")}
	maps.Copy(call, more)
	return call
}

func hexSum(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }

func (r *javaRig) testBodies(t *testing.T) {
	for _, settings := range []javaFields{nil, {"shield": "Authorization"}} {
		r.use(t, settings)
		for _, c := range []struct {
			call javaFields
			want string
		}{
			{nil, hexSum("\x00\xff\r\n")},
			{javaFields{"body_base64": "", "chunked": true}, hexSum("")},
			{javaFields{"type": "text/plain; charset=latin1", "headers": javaFields{"Content-Type": "replaced/by-okhttp"}}, hexSum("\x00\xff\r\n")},
			{javaFields{"once": true, "closes": true}, hexSum("\x00\xff\r\n")},
			{javaFields{"once": true, "chunked": true, "zeros": 1 << 20}, hexSum("\x00\xff\r\n" + strings.Repeat("\x00", 1<<20))},
			{javaFields{"multipart": true, "once": true}, `"sha256"`},
		} {
			mentions(t, r.expect(t, r.upload(c.call), 200, "POST /api/upload").Body, c.want)
		}
	}
	r.use(t, javaFields{"replace": javaFields{"body_base64": []byte("by a later interceptor"), "chunked": true}})
	mentions(t, r.expect(t, r.upload(nil), 200, "POST /api/upload").Body, hexSum("by a later interceptor"))
}

func (r *javaRig) testLargeBodies(t *testing.T) {
	const zeros = 32 << 20
	mentions(t, r.expect(t, r.upload(javaFields{"zeros": zeros, "chunked": true}), 0).Error, "give it a contentLength")

	roomy := testenv.StartExample(t, "BUCKLER_HTTP_MAX_BODY=64MiB")
	r.use(t, javaFields{"key": roomy.Key, "secret": roomy.Secret})
	call := r.upload(javaFields{"url": roomy.URL + "/api/upload", "zeros": zeros, "closes": true})
	mentions(t, r.expect(t, call, 200).Body, hexSum("\x00\xff\r\n"+strings.Repeat("\x00", zeros)))
	call["once"] = true
	mentions(t, r.expect(t, call, 0).Error, "the body changed after it was signed")
}

func (r *javaRig) testHTTP2(t *testing.T) {
	front := httptest.NewUnstartedServer(r)
	front.EnableHTTP2 = true
	front.StartTLS()
	defer front.Close()
	r.use(t, javaFields{"certificate": front.Certificate().Raw, "skew": time.Hour.Milliseconds()})
	call := r.upload(javaFields{"url": front.URL + "/api/payments?a=é", "chunked": true})
	mentions(t, r.expect(t, call, 200, "POST /api/payments", "POST /api/payments").Protocol, "h2")
	call["body_base64"] = ""
	r.expect(t, call, 200, "POST /api/payments")
}

func (r *javaRig) testClock(t *testing.T) {
	for _, skew := range []time.Duration{-time.Hour, time.Hour} {
		wrong := javaFields{"skew": skew.Milliseconds()}
		r.use(t, wrong)
		mentions(t, r.expect(t, r.upload(javaFields{"once": true}), 200, "POST /api/upload", "POST /api/upload").Body, hexSum("\x00\xff\r\n"))
		r.expect(t, r.upload(nil), 200, "POST /api/upload")
		r.expect(t, javaFields{"method": "HEAD", "url": r.named("other.test") + "/api/me"}, 200, "HEAD /api/me", "HEAD /api/me")

		r.use(t, wrong) // the POST must not be sent again
		r.expect(t, r.upload(javaFields{"url": redirectAt(r.url, 303, "/api/me")}), 200, "POST /hop", "GET /api/me", "GET /api/me")
	}
	always := r.url + "/x?status=401&say=" + url.QueryEscape(`{"code":"signature_expired"}`)
	r.expect(t, javaFields{"url": always}, 401, "GET /x", "GET /x")
	r.expect(t, javaFields{"method": "HEAD", "url": always}, 401, "HEAD /x", "HEAD /x")
	r.expect(t, javaFields{"url": redirectAt(r.named("other.test"), 302, always)}, 401, "GET /hop", "GET /x unsigned")
}

func (r *javaRig) testRedirects(t *testing.T) {
	other := r.named("other.test")
	for _, settings := range []javaFields{nil, {"shield": "Authorization"}} {
		r.use(t, settings)
		r.expect(t, javaFields{"url": redirectAt(r.url, 307, "/api/me?a=1")}, 200, "GET /hop", "GET /api/me")
		r.expect(t, r.upload(javaFields{"url": redirectAt(r.url, 302, "/api/me"), "type": "a/b"}), 200, "POST /hop", "GET /api/me")
		r.expect(t, javaFields{"url": redirectAt(r.url, 302, other+"/api/me")}, 401, "GET /hop", "GET /api/me unsigned")
		r.expect(t, javaFields{"url": redirectAt(r.url, 302, r.example.URL+"/api/me")}, 401, "GET /hop")
		r.expect(t, javaFields{"url": redirectAt(r.url, 302, redirectAt(other, 302, r.url+"/api/me"))}, 401,
			"GET /hop", "GET /hop unsigned", "GET /api/me unsigned")
	}
	r.use(t, javaFields{"stay": true})
	r.expect(t, javaFields{"url": redirectAt(r.url, 302, "/api/me")}, 302, "GET /hop")
}

// OkHttp makes these second attempts by itself.
func (r *javaRig) testRetries(t *testing.T) {
	for _, c := range []struct {
		method, fail string
		status       int
		sameNonce    bool
	}{
		{"GET", "after", 200, false},
		{"PUT", "after", 200, false},
		{"POST", "busy", 200, false},
		{"POST", "before", 200, true},
		{"POST", "after", 0, true},
	} {
		r.expect(t, javaFields{"url": r.url + "/api/me"}, 200, "GET /api/me") // it retries on a connection that it kept
		call := r.upload(javaFields{"method": c.method, "url": r.url + "/api/posts?fail=" + c.fail + "&" + c.method, "once": true})
		result := r.expect(t, call, c.status, c.method+" /api/posts", c.method+" /api/posts")
		if r.repeatedNonce() != c.sameNonce {
			t.Errorf("%+v: the nonce was repeated: %v", c, !c.sameNonce)
		}
		if c.status == 0 {
			mentions(t, result.Error, "`outcome_unknown`")
		}
	}
}

func (r *javaRig) testOneShot(t *testing.T) {
	if !r.use(t, nil).HasOneShot {
		t.Skip("needs OkHttp 4.6 or later in BUCKLER_TEST_CLASSPATH")
	}
	for scheme, settings := range map[string]javaFields{"rfc9421": nil, "shield": {"shield": "Authorization"}} {
		r.use(t, settings)
		for fail, status := range map[string]int{"after": 0, "busy": 503} {
			r.expect(t, javaFields{"url": r.url + "/api/me"}, 200, "GET /api/me")
			r.expect(t, r.upload(javaFields{"url": r.url + "/api/posts?fail=" + fail + "&" + scheme, "oneShot": true}), status, "POST /api/posts")
		}
	}
	r.use(t, javaFields{"skew": time.Hour.Milliseconds()}) // a refused request was not carried out
	r.expect(t, r.upload(javaFields{"oneShot": true, "once": true}), 200, "POST /api/upload", "POST /api/upload")
	mentions(t, r.expect(t, r.upload(javaFields{"oneShot": true, "zeros": 32 << 20}), 0).Error, "cannot be one-shot")
	mentions(t, r.expect(t, r.upload(javaFields{"duplex": true}), 0).Error, "a duplex body cannot be signed")
	r.expect(t, r.upload(javaFields{"url": redirectAt(r.url, 307, "/api/upload"), "oneShot": true}), 307, "POST /hop")
	// Debian's OkHttp follows no 307 of a POST.
	moved := r.upload(javaFields{"url": redirectAt(r.url, 307, "/api/upload"), "once": true})
	mentions(t, r.expect(t, moved, 200, "POST /hop", "POST /api/upload").Body, hexSum("\x00\xff\r\n"))
}

func (r *javaRig) testGzip(t *testing.T) {
	for _, where := range []string{"application", "network"} {
		r.use(t, javaFields{"gzip": where, "skew": time.Hour.Milliseconds()})
		// The refusal that mends the clock is compressed too.
		got := r.expect(t, r.upload(javaFields{"url": r.url + "/api/upload?gzip", "zeros": 1 << 20}), 200, "POST /api/upload", "POST /api/upload")
		if !regexp.MustCompile(`"bytes":\d{4}\b`).MatchString(got.Body) {
			t.Errorf("by an %s interceptor, a compressed MiB of zeros arrived as %s", where, got.Body)
		}
	}
}

func (r *javaRig) testCache(t *testing.T) {
	dir := t.TempDir()
	r.use(t, javaFields{"cache": dir})
	outAndBack := redirectAt(r.url, 301, redirectAt(r.named("other.test"), 301, r.url+"/api/me"))
	for range 2 {
		r.expect(t, javaFields{"url": r.url + "/api/me?keep"}, 200, "GET /api/me") // or the next user would be shown it
		r.expect(t, javaFields{"url": outAndBack}, 401, "GET /hop", "GET /hop unsigned", "GET /api/me unsigned")
	}
	r.expect(t, javaFields{"url": r.url + "/public?status=200"}, 200, "GET /public")
	r.expect(t, javaFields{"url": r.url + "/public?status=200"}, 200)

	dir = t.TempDir()
	r.use(t, javaFields{"cache": dir, "shield": "Authorization"})
	r.expect(t, javaFields{"url": r.url + "/api/me?keep"}, 200, "GET /api/me")
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	testenv.Must(t, err)
	for _, file := range files {
		if text, err := os.ReadFile(file); err != nil || strings.Contains(string(text), r.example.Key) {
			t.Errorf("the cache holds Shield's header (%v):\n%s", err, text)
		}
	}
}

func (r *javaRig) testWebSockets(t *testing.T) {
	call := javaFields{"websocket": true, "url": "ws" + strings.TrimPrefix(r.url, "http") + "/api/me?a=1"}
	mentions(t, r.expect(t, call, 0).Error, "followRedirects(false)")
	r.use(t, javaFields{"stay": true, "skew": time.Hour.Milliseconds()})
	r.expect(t, call, 200, "GET /api/me", "GET /api/me")
}

func (r *javaRig) testRefusals(t *testing.T) {
	got := r.expect(t, javaFields{"url": r.url + "/api/me?host=backend:8080"}, 401, "GET /api/me")
	mentions(t, got.Difference, "line 2 of the signature base differs: the client signed `\"@authority\": "+
		strings.TrimPrefix(r.url, "http://")+"`, and the server built `\"@authority\": backend:8080`")
	mentions(t, got.Printed, "401 `invalid_token`")
	mentions(t, got.Printed, got.Difference)
	mentions(t, got.Body, `"signature_base"`)

	// The server withholds Content-Encoding's value, and cuts a key that could be a secret.
	r.use(t, javaFields{"key": r.example.Secret, "secret": "wrong"})
	got = r.expect(t, r.upload(javaFields{"headers": javaFields{"Content-Encoding": "br"}}), 401, "POST /api/upload")
	mentions(t, got.Difference, "the server shows the signature base that the client signed")

	say := func(status int, body string) javaResult {
		return r.expect(t, javaFields{"url": fmt.Sprintf("%s/x?status=%d&say=%s", r.url, status, url.QueryEscape(body))}, status, "GET /x")
	}
	got = say(429, `{"code":"rate_limited","message":"a\nb\u001b","hint":"c\r"}`)
	mentions(t, got.Printed, "429 `rate_limited` `a\\u000ab\\u001b`; hint: `c\\u000d`")
	if got.RetryAfter != 7 || got.Message != "a\nb\x1b" || got.Hint != "c\r" || got.Difference != "" {
		t.Errorf("a 429 gave %+v", got)
	}
	for _, body := range []string{"", "<html>", `{"code":null,"message":7}`, `{"a":` + strings.Repeat("[", 100_000)} {
		if got = say(401, body); got.Code != "" || got.Message != "The server answered 401." || got.Body != body {
			t.Errorf("the answer %.20q gave the code %q and the message %q", body, got.Code, got.Message)
		}
	}
}

func (r *javaRig) testMistakes(t *testing.T) {
	key, secret := r.example.Key, r.example.Secret
	for _, c := range []struct {
		settings javaFields
		want     string
	}{
		{javaFields{"key": secret, "secret": key}, "swapped"},
		{javaFields{"key": key, "secret": secret + "\n"}, "white space"},
		{javaFields{"key": key, "secret": "\u00a0" + secret}, "white space"},
		{javaFields{"key": key, "secret": ""}, "empty"},
		{javaFields{"key": "a b", "secret": secret}, "a key is 1 to 255"},
		{javaFields{"key": key, "secret": secret, "shield": "a b"}, "a header's name"},
	} {
		got := r.expect(t, c.settings, 0).Error
		if mentions(t, got, c.want); strings.Contains(got, secret) {
			t.Errorf("the error holds the secret: %s", got)
		}
	}
	r.use(t, javaFields{"key": " " + key + "\n"})
	r.expect(t, javaFields{"url": r.url + "/api/me"}, 200, "GET /api/me")
	r.use(t, javaFields{"key": `a"b\c`})
	mentions(t, r.expect(t, javaFields{"url": r.url + "/api/me"}, 401, "GET /api/me").Code, "invalid_token")
	r.use(t, javaFields{"shield": "Authorization"})
	mentions(t, r.expect(t, r.upload(javaFields{"body_base64": []byte("a\n\"@signature-params\": ()")}), 0).Error, "Shield's scheme cannot carry it")
}
