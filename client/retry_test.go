package client_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func refuse(w http.ResponseWriter, code string) {
	w.WriteHeader(http.StatusUnauthorized)
	fmt.Fprintf(w, `{"message":"No.","code":%q}`, code)
}

// at answers as a server whose clock stands at date.
func at(date time.Time) func(http.ResponseWriter, *http.Request, arrival) {
	return func(w http.ResponseWriter, _ *http.Request, a arrival) {
		w.Header().Set("Date", date.Format(http.TimeFormat))
		if a.Created != date.Unix() {
			refuse(w, "signature_expired")
		}
	}
}

func TestCorrectsItsClock(t *testing.T) {
	clock := testenv.NewClock()
	for method, body := range map[string]string{"POST": "text", "HEAD": ""} {
		for _, skew := range []time.Duration{time.Hour, -time.Hour} {
			wrong, right := record(t, at(clock.Now().Add(skew))), record(t, at(clock.Now()))
			api := newClient(t, client.WithClock(clock.Now))
			for _, url := range []string{wrong.url, wrong.url, right.url} {
				if got := do(api, newRequest(t, method, url, &stream{Reader: strings.NewReader(body)})); got != "200" {
					t.Fatalf("%s, %v: %s", method, skew, got)
				}
			}
			a := wrong.arrivals()
			if len(a) != 3 || a[0].Nonce == a[1].Nonce || a[1].body != body || len(right.arrivals()) != 1 {
				t.Errorf("%s, %v: arrivals %+v and %+v", method, skew, a, right.arrivals())
			}
		}
	}
}

func TestRefusalsReachTheCaller(t *testing.T) {
	for _, c := range []struct {
		body     string
		date     bool
		attempts int
	}{
		{`{"code":"signature_expired"}`, true, 2},
		{`{"code":"signature_expired"}`, false, 1},
		{`{"code":"signature_replayed"}`, true, 2},
		{`{"code":"invalid_token"} and more`, true, 1},
		{`"` + strings.Repeat("long", 5000), true, 1},
	} {
		server := record(t, func(w http.ResponseWriter, _ *http.Request, _ arrival) {
			if !c.date {
				w.Header()["Date"] = nil
			}
			w.WriteHeader(http.StatusUnauthorized)
			_, _ = io.WriteString(w, c.body)
		})
		got := do(newClient(t), newRequest(t, "GET", server.url, nil))
		if got != "401 "+c.body || len(server.arrivals()) != c.attempts {
			t.Errorf("%.40s: got %.40s after %d attempts", c.body, got, len(server.arrivals()))
		}
	}
}

func TestSignsAfreshWhenNetHTTPResends(t *testing.T) {
	var spent, dropped sync.Map
	server := record(t, func(w http.ResponseWriter, r *http.Request, a arrival) {
		if _, seen := spent.LoadOrStore(a.Nonce, true); seen {
			refuse(w, "signature_replayed")
		} else if _, again := dropped.LoadOrStore(r.URL.Path, true); r.URL.Path == "/drop" && !again {
			panic(http.ErrAbortHandler)
		}
	})
	api := newClient(t)
	do(api, newRequest(t, "GET", server.url, nil))
	if got := do(api, newRequest(t, "GET", server.url+"/drop", nil)); got != "200" || len(server.arrivals()) != 4 {
		t.Errorf("got %s after %+v", got, server.arrivals())
	}
}

func TestParallelRequestsHaveTheirOwnNonces(t *testing.T) {
	clock := testenv.NewClock()
	server := record(t, at(clock.Now().Add(time.Hour)))
	api, r := newClient(t, client.WithClock(clock.Now)), newRequest(t, "GET", server.url, nil)
	var group sync.WaitGroup
	for range 20 {
		group.Go(func() {
			if got := do(api, r); got != "200" {
				t.Error(got)
			}
		})
	}
	group.Wait()
	nonces := map[string]bool{}
	for _, a := range server.arrivals() {
		nonces[a.Nonce] = true
	}
	if len(nonces) != len(server.arrivals()) {
		t.Errorf("%d nonces in %d requests", len(nonces), len(server.arrivals()))
	}
}

func TestRedirects(t *testing.T) {
	redirect := func(w http.ResponseWriter, r *http.Request, _ arrival) {
		if _, to, ok := strings.Cut(r.RequestURI, "?to="); ok {
			w.Header().Set("Location", to)
			w.WriteHeader(http.StatusTemporaryRedirect)
		}
	}
	for name, options := range map[string][]client.Option{"rfc9421": nil, "shield": {client.WithShield("X-Auth")}} {
		home, away := record(t, redirect), record(t, redirect)
		url := home.url + "/1?to=/2?to=" + away.url + "/3?to=/4?to=" + home.url + "/5?to=/6"
		if got := do(newClient(t, options...), newRequest(t, "POST", url, strings.NewReader("text"))); got != "200" {
			t.Fatal(got)
		}
		var got []string
		for _, a := range append(home.arrivals(), away.arrivals()...) {
			signed := a.KeyID == key || a.header.Get("X-Auth") != ""
			leaked := !signed && a.header.Get("Signature")+a.header.Get("Signature-Input") != ""
			if leaked || a.body != "text" {
				t.Errorf("%s: %+v", name, a)
			}
			got = append(got, fmt.Sprint(a.target[5:7], " ", signed))
		}
		if got := strings.Join(got, ", "); got != "/1 true, /2 true, /5 false, /6 false, /3 false, /4 false" {
			t.Errorf("%s: signed %s", name, got)
		}
	}
}

// One request's refusal mends the clock while the others are under way, which must not leave theirs in doubt.
func TestParallelChangesSurviveAWrongClock(t *testing.T) {
	clock := testenv.NewClock()
	server := record(t, at(clock.Now().Add(time.Hour)))
	api := newClient(t, client.WithClock(clock.Now))
	var group sync.WaitGroup
	for range 20 {
		r := newRequest(t, "POST", server.url, strings.NewReader("text"))
		group.Go(func() {
			if got := do(api, r); got != "200" {
				t.Error(got)
			}
		})
	}
	group.Wait()
}

func TestAStalledBodyEndsWithTheTimeout(t *testing.T) {
	server := record(t, func(http.ResponseWriter, *http.Request, arrival) {})
	for _, reopens := range []bool{false, true} {
		stalled, writer := io.Pipe()
		defer writer.Close()
		r := newRequest(t, "POST", server.url, stalled)
		if reopens {
			r.GetBody = func() (io.ReadCloser, error) { return stalled, nil }
		}
		api := newClient(t)
		api.Timeout = 50 * time.Millisecond
		response, err := api.Do(r)
		if err == nil {
			response.Body.Close()
		}
		if !os.IsTimeout(err) || len(server.arrivals()) != 0 {
			t.Errorf("with GetBody %v: %v, after %d arrivals", reopens, err, len(server.arrivals()))
		}
	}
}
