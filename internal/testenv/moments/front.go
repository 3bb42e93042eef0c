package moments

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// Front is a proxy before the example, which misbehaves by a script. A request outside /api and /auth always passes.
type Front struct {
	*httptest.Server
	Example *testenv.Example

	away  *httptest.Server // the same front at another origin
	proxy *httputil.ReverseProxy

	mu         sync.Mutex
	steps      []string
	carriedOut int
}

// NewFront starts a front, until the test ends.
func NewFront(t *testing.T, example *testenv.Example) *Front {
	t.Helper()
	target, err := url.Parse(example.URL)
	testenv.Must(t, err)
	f := &Front{Example: example, proxy: httputil.NewSingleHostReverseProxy(target)}
	f.Server = httptest.NewUnstartedServer(f)
	f.away = httptest.NewUnstartedServer(f)
	for _, server := range []*httptest.Server{f.Server, f.away} {
		server.Start()
		t.Cleanup(server.Close)
	}
	return f
}

// Script says what happens to the next requests, in the words of the table, and resets the count.
func (f *Front) Script(steps ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.steps = steps
	f.carriedOut = 0
}

// CarriedOut returns how many requests the server has accepted since the last script.
func (f *Front) CarriedOut() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.carriedOut
}

func (f *Front) nextStep() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.steps) == 0 {
		return "pass"
	}
	step := f.steps[0]
	f.steps = f.steps[1:]
	return step
}

// ServeHTTP takes the script's next step.
func (f *Front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !strings.HasPrefix(r.URL.Path, "/api/") && !strings.HasPrefix(r.URL.Path, "/auth/") {
		f.proxy.ServeHTTP(w, r)
		return
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	switch step := f.nextStep(); step {
	case "pass":
		relay(w, f.forward(r, body))
	case "lose":
		f.forward(r, body)
		panic(http.ErrAbortHandler)
	case "repeat":
		f.forward(r, body)
		relay(w, f.forward(r, body))
	case "expire":
		f.forward(r, body)
		w.WriteHeader(http.StatusUnauthorized)
		_, _ = io.WriteString(w, `{"code":"signature_expired"}`)
	case "bad gateway":
		f.forward(r, body)
		page(w, http.StatusBadGateway)
	case "see other":
		f.forward(r, body)
		http.Redirect(w, r, "/api/me", http.StatusSeeOther)
	case "redirect":
		http.Redirect(w, r, f.URL+"/api/me", http.StatusTemporaryRedirect)
	case "redirect away":
		http.Redirect(w, r, f.away.URL+"/api/me", http.StatusTemporaryRedirect)
	default:
		status, err := strconv.Atoi(strings.TrimPrefix(step, "page "))
		if err != nil {
			panic("the front has no step " + step)
		}
		page(w, status)
	}
}

// forward hands the server a copy of r, and returns its answer.
func (f *Front) forward(r *http.Request, body []byte) *httptest.ResponseRecorder {
	sent := r.Clone(r.Context())
	sent.Body = io.NopCloser(bytes.NewReader(body))
	answer := httptest.NewRecorder()
	f.proxy.ServeHTTP(answer, sent)
	if answer.Code/100 == 2 {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.carriedOut++
	}
	return answer
}

func relay(w http.ResponseWriter, answer *httptest.ResponseRecorder) {
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = answer.Body.WriteTo(w)
}

func page(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "text/html")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, "<!doctype html><title>Another site</title>")
}
