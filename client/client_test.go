package client_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
)

const (
	key    = "k"
	secret = "Jefe"
)

// arrival is a request as a server saw it. Its signature is zero unless it is right.
type arrival struct {
	signature.Signature
	target, body string
	header       http.Header
}

type recorder struct {
	url  string
	mu   sync.Mutex
	list []arrival
}

func (rec *recorder) arrivals() []arrival {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	return slices.Clone(rec.list)
}

func record(t *testing.T, answer func(http.ResponseWriter, *http.Request, arrival)) *recorder {
	t.Helper()
	rec := &recorder{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		a := arrival{verify(r, body), r.Method + " " + r.RequestURI, string(body), r.Header}
		rec.mu.Lock()
		rec.list = append(rec.list, a)
		rec.mu.Unlock()
		if answer != nil {
			answer(w, r, a)
		}
	}))
	t.Cleanup(server.Close)
	rec.url = server.URL
	return rec
}

func verify(r *http.Request, body []byte) (none signature.Signature) {
	signatures, err := signature.Parse(r.Header)
	if err != nil {
		return none
	}
	s := signatures[0]
	base, err := s.AppendBase(nil, r, nil)
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(base)
	if err != nil || s.Check(r) != nil || !hmac.Equal(mac.Sum(nil), s.MAC) {
		return none
	}
	if len(body) > 0 || s.CoversDigest() {
		digest, _ := signature.ContentDigest(bytes.NewReader(body))
		if !s.CoversDigest() || digest != r.Header.Get("Content-Digest") {
			return none
		}
	}
	return s
}

func newClient(t *testing.T, options ...client.Option) *http.Client {
	t.Helper()
	base := &http.Transport{}
	transport, err := client.NewTransport(key, secret, append([]client.Option{client.WithBase(base)}, options...)...)
	testenv.Must(t, err)
	c := &http.Client{Transport: transport}
	t.Cleanup(c.CloseIdleConnections)
	return c
}

func newRequest(t *testing.T, method, url string, body io.Reader) *http.Request {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, url, body)
	testenv.Must(t, err)
	return r
}

// do returns the answer's status and body, or the error.
func do(c *http.Client, r *http.Request) string {
	response, err := c.Do(r)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return strings.TrimSpace(fmt.Sprintf("%d %s", response.StatusCode, body))
}

// stream is a body with no GetBody.
type stream struct {
	io.Reader
	closed bool
}

func (s *stream) Close() error { s.closed = true; return nil }

func TestSigns(t *testing.T) {
	for _, c := range []struct {
		method, path string
		body         io.Reader
		target, sent string
	}{
		{"GET", "", nil, "GET /", ""},
		{"GET", "/a%2Fb?q=é&r=%2f#part", nil, "GET /a%2Fb?q=%C3%A9&r=%2f", ""},
		{"DELETE", "/a?", nil, "DELETE /a?", ""},
		{"POST", "/", strings.NewReader(""), "POST /", ""},
		{"POST", "/", strings.NewReader("text"), "POST /", "text"},
		{"PUT", "/", &stream{Reader: strings.NewReader("text")}, "PUT /", "text"},
		{"PUT", "/", &stream{Reader: strings.NewReader("")}, "PUT /", ""},
	} {
		server := record(t, nil)
		r := newRequest(t, c.method, server.url+c.path, c.body)
		r.Host = "API.example.com:80"
		r.Header.Set("Content-Digest", "stale")
		before := fmt.Sprintf("%v %v %d %v", r.URL, r.Header, r.ContentLength, r.GetBody == nil)
		if got := do(newClient(t), r); got != "200" {
			t.Fatalf("%s: %s", c.target, got)
		}
		if a := server.arrivals()[0]; a.KeyID != key || a.body != c.sent || a.target != c.target {
			t.Errorf("%s arrived as %+v", c.target, a)
		}
		if after := fmt.Sprintf("%v %v %d %v", r.URL, r.Header, r.ContentLength, r.GetBody == nil); after != before {
			t.Errorf("the request changed from %s to %s", before, after)
		}
		if s, ok := c.body.(*stream); ok && !s.closed {
			t.Errorf("%s: the body was left open", c.target)
		}
	}
}

func TestShield(t *testing.T) {
	server := record(t, nil)
	api := newClient(t, client.WithShield("X-Auth"))
	do(api, newRequest(t, "POST", server.url, &stream{Reader: strings.NewReader("what do ya want for nothing?")}))
	// RFC 4231, test case 2.
	const want = "HMAC-SHA256 k:5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
	if h := server.arrivals()[0].header; h.Get("X-Auth") != want || h.Get("Signature") != "" || h.Get("Authorization") != "" {
		t.Errorf("got %v", h)
	}
	got := do(api, newRequest(t, "POST", server.url, strings.NewReader("a\n\"@signature-params\": ()")))
	if !strings.Contains(got, "Shield's scheme cannot carry it") || len(server.arrivals()) != 1 {
		t.Errorf("a signature base: %s", got)
	}
}

func TestBodiesThatCannotBeSigned(t *testing.T) {
	server := record(t, nil)
	for want, reader := range map[string]io.Reader{
		"over 32 MiB; set the request's GetBody": bytes.NewReader(make([]byte, 32<<20+1)),
		"reading the body: disk on fire":         iotest.ErrReader(errors.New("disk on fire")),
	} {
		body := &stream{Reader: reader}
		if got := do(newClient(t), newRequest(t, "POST", server.url, body)); !strings.Contains(got, want) || !body.closed {
			t.Errorf("got %s, closed %v; want %s", got, body.closed, want)
		}
	}
	if len(server.arrivals()) != 0 {
		t.Error("a request was sent")
	}
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestSignedTextIsSeenFromBeneath(t *testing.T) {
	var text string
	base := roundTripFunc(func(r *http.Request) (response *http.Response, err error) {
		text, err = signature.SignedText(r)
		return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, err
	})
	do(newClient(t, client.WithBase(base), client.WithClock(testenv.NewClock().Now)), newRequest(t, "GET", "https://example.com/a", nil))
	const want = `"@method": GET
"@authority": example.com
"@path": /a
"@query": ?
"@signature-params": ("@method" "@authority" "@path" "@query");created=1797897600;keyid="k";nonce="`
	if !strings.HasPrefix(text, want) {
		t.Errorf("got %s", text)
	}
}

func TestBadArguments(t *testing.T) {
	for _, c := range []struct {
		key, secret string
		option      client.Option
		want        string
	}{
		{"", secret, client.WithShield("A"), "a key is 1 to 255"},
		{"a:b", secret, client.WithShield("A"), "no space or colon"},
		{key, "", client.WithShield("A"), "the secret is empty"},
		{key, secret + "\n", client.WithShield("A"), "white space"},
		{"m6qWvi7PsV30f5hcfQLsgOAt5pJcK1IBf0udnuIgqSM=", "0f3c5a7e9b1d2c4e6f8091a2b3c4d5e6", client.WithShield("A"), "swapped"},
		{key, secret, client.WithShield(""), "WithShield needs"},
		{key, secret, client.WithBase(nil), "WithBase needs"},
		{key, secret, client.WithClock(nil), "WithClock needs"},
	} {
		if _, err := client.NewTransport(c.key, c.secret, c.option); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), secret) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestSecretDoesNotPrint(t *testing.T) {
	transport := newClient(t).Transport
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+[1]v %#[1]v %[1]s %[1]q %[1]x", transport)
	testenv.Must(t, json.NewEncoder(&out).Encode(transport))
	slog.New(slog.NewTextHandler(&out, nil)).Info("text", "transport", transport)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("json", "transport", transport)
	if text := out.String(); strings.Contains(text, secret) || strings.Contains(text, fmt.Sprintf("%x", secret)) {
		t.Errorf("the secret shows in %s", text)
	}
}

func TestDependencies(t *testing.T) {
	out, err := exec.Command(testenv.Need(t, "go"), "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{range .CgoFiles}} {{.}}{{end}}{{end}}").Output()
	testenv.Must(t, err)
	for _, dependency := range strings.Fields(string(out)) {
		if strings.Contains(dependency, "gorm") || strings.Contains(dependency, "echo") || strings.HasSuffix(dependency, ".go") {
			t.Errorf("the client depends on %s", dependency)
		}
	}
	if !strings.Contains(string(out), "httpsfv") {
		t.Errorf("go list gave %s", out)
	}
}
