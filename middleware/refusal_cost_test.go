package middleware_test

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// costlyRequest has eight wrong signatures, and is as large as the limits, or net/http's 1 MiB, allow.
type costlyRequest struct {
	target, host string
	header       http.Header
	covers       func(signature int) string // beside @method and @target-uri
	alg          string
	says         string // part of the answer at one public URL
}

// numbered joins n copies of format, each with its number.
func numbered(format, separator string, from, n int) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, from+i)
	}
	return strings.Join(parts, separator)
}

func costlyRequests() map[string]costlyRequest {
	const wrong = `"invalid_token"`
	same := func(components string) func(int) string { return func(int) string { return components } }
	dictionary := numbered("k%d", ",", 0, 1500)
	manyHeaders := func(value string, n int) http.Header {
		header := http.Header{}
		for i := range n {
			header.Set(fmt.Sprint("h", i), value)
		}
		return header
	}
	parameters := same(numbered(`"@query-param";name="%d"`, " ", 0, 28))
	urlParts := same(`"@request-target" "@query" "@path" "@authority" "@scheme"`)
	huge := strings.Repeat("A", 1000<<10)
	return map[string]costlyRequest{
		"query-param":         {target: "/?" + numbered("%d", "&", 0, 11000), covers: parameters, says: wrong},
		"query-param, 15 KiB": {target: "/?" + numbered("%d", "&", 0, 3000), covers: parameters, says: wrong},
		"query-param, escapes": {
			target: "/?" + numbered("%d="+strings.Repeat("~", 550), "&", 0, 28),
			covers: parameters,
			says:   wrong,
		},
		"query, sorted for hints": {target: "/?" + numbered("%d=+%%20", "&", 9900, 250), covers: urlParts, says: wrong},
		"path":                    {target: "/" + strings.Repeat("%41", 1600), covers: urlParts, says: wrong},
		"huge target":             {target: "/" + huge, says: "longer than"},
		"huge host":               {host: huge, covers: urlParts, says: "malformed"},
		"huge forwarded host":     {header: http.Header{"X-Forwarded-Host": {huge}}, says: wrong},
		"header": {
			header: manyHeaders(huge[:480], 30),
			covers: same(numbered(`"h%d"`, " ", 0, 30)),
			says:   wrong,
		},
		"header of many lines": {header: http.Header{"H": make([]string, 7000)}, covers: same(`"h"`), says: wrong},
		"header of most lines": {
			header: http.Header{"H": make([]string, 250_000)},
			covers: same(`"h";bs`),
			says:   "longer than",
		},
		"bs": {
			header: manyHeaders(huge[:360], 30),
			covers: same(numbered(`"h%d";bs`, " ", 0, 30)),
			says:   wrong,
		},
		"huge bs": {header: http.Header{"H": {huge}}, covers: same(`"h";bs`), says: "longer than"},
		"sf": {
			header: manyHeaders(strings.Repeat("a,", 4090)+"a=1", 2),
			covers: same(`"h0";sf "h1";sf`), says: wrong,
		},
		"sf of a list": {
			header: manyHeaders(strings.Repeat("a,", 4090)+"a", 2),
			covers: same(`"h0";sf "h0";key="a" "h1";sf "h1";key="a"`), says: wrong,
		},
		"key": {
			header: manyHeaders(dictionary, 2),
			covers: func(i int) string { return numbered(fmt.Sprintf(`"h%d";key="k%%d"`, i%2), " ", 30*i, 30) },
			says:   wrong,
		},
		"key of many headers": {
			header: manyHeaders(dictionary, 120),
			covers: func(i int) string { return numbered(`"h%d";key="k1"`, " ", 15*i, 15) }, says: "16384 bytes in all",
		},
		"every kind at once": {
			target: "/?" + numbered("%d", "&", 0, 10000), header: manyHeaders(strings.Repeat("a,", 4090)+"a", 2),
			covers: same(`"h0";sf "h0";key="a" "h1";key="a" ` + numbered(`"@query-param";name="%d"`, " ", 0, 26)), says: wrong,
		},
		"public key": {target: "/?" + huge[:15000], alg: "ecdsa-p256-sha256", says: wrong},
	}
}

func (c costlyRequest) build(key string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/"+strings.TrimPrefix(c.target, "/"), nil)
	if c.host != "" {
		r.Host = c.host
	}
	maps.Copy(r.Header, c.header)
	mac := make([]byte, 32)
	if c.alg != "" {
		mac = slices.Repeat([]byte{1}, 64)
	}
	for i := range 8 {
		components := `"@method" "@target-uri"`
		if c.covers != nil {
			components += " " + c.covers(i)
		}
		r.Header.Add("Signature-Input", fmt.Sprintf(`s%d=(%s);created=1;keyid="%s"`, i, components, key))
		r.Header.Add("Signature", fmt.Sprintf("s%d=:%s:", i, base64.StdEncoding.EncodeToString(mac)))
	}
	return r
}

// costlyServer explains every refusal, and has so many public URLs, none of which a request's Host names.
func costlyServer(t testing.TB, urls int) (send func(*http.Request) string, key string) {
	r := rig.New(t, func(cfg *config.Config) {
		cfg.Attempts.MaxFailuresPerMinute = 0
		cfg.Attempts.Record = "none"
		cfg.Proxy.PublicURLs = strings.Fields(numbered("https://api%d.test", " ", 0, urls))
	})
	handler := r.RequireHTTP()(http.NotFoundHandler())
	return func(request *http.Request) string {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, request)
		return fmt.Sprint(w.Code, " ", w.Body)
	}, r.Issue().Key
}

func TestTheCostliestRefusalsReachWhatTheyAimAt(t *testing.T) {
	send, key := costlyServer(t, 0)
	for name, c := range costlyRequests() {
		if answer := send(c.build(key)); !strings.HasPrefix(answer, "401 ") || !strings.Contains(answer, c.says) {
			t.Errorf("%s: got %.300s, want %s", name, answer, c.says)
		}
	}
}

func TestTheLimitOnBasesTellsNothingOfTheKey(t *testing.T) {
	send, key := costlyServer(t, 16)
	c := costlyRequests()["query-param"]
	known := send(c.build(key))
	if !strings.Contains(known, "more than 2097152 bytes of signature bases") {
		t.Errorf("got %.300s", known)
	}
	rig.Equal(t, "the answer for an unknown key", send(c.build(strings.Repeat("0", 32))), known)
}

// BenchmarkCostliestRefusals needs a token's key but no secret. Each refusal should take under 20 ms.
func BenchmarkCostliestRefusals(b *testing.B) {
	requests := costlyRequests()
	for _, urls := range []int{0, 4, 16} {
		send, key := costlyServer(b, urls)
		for _, name := range slices.Sorted(maps.Keys(requests)) {
			r := requests[name].build(key)
			b.Run(fmt.Sprintf("%s/%d URLs", name, urls), func(b *testing.B) {
				for b.Loop() {
					send(r)
				}
			})
		}
	}
}
