// Package moments runs client/moments.json, the table that every client must settle alike, against the example.
package moments

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// Moment is a row of the table, whose "about" explains the fields.
type Moment struct {
	Name, Method, Path string
	Headers            map[string]string
	Clock              int
	RateSpent          bool `json:"rate_spent"`
	Front              []string
	Result             string
	CarriedOut         *int `json:"carried_out"`
}

// Redirects reports whether the front answers with a redirect.
func (m Moment) Redirects() bool {
	return slices.ContainsFunc(m.Front, func(step string) bool {
		return step == "see other" || strings.HasPrefix(step, "redirect")
	})
}

// Settings describe a new client. Skew is how many milliseconds its clock is ahead.
type Settings struct {
	Key    string `json:"key"`
	Secret string `json:"secret"`
	Skew   int    `json:"skew"`
}

// Request is a call of a client.
type Request struct {
	Method  string            `json:"method"`
	URL     string            `json:"url"`
	Headers map[string]string `json:"headers"`
	Body    []byte            `json:"body_base64,omitempty"`
}

// Result is what a call and the check of its response gave. Status is 0 if the call failed.
type Result struct {
	Status, RetryAfter int
	Code, Error        string
}

// String returns the result as the table writes it.
func (r Result) String() string {
	switch {
	case r.Code == "outcome_unknown":
		return r.Code
	case r.Status == 0:
		return "error"
	case r.RetryAfter > 0:
		return fmt.Sprintf("%d %s, wait", r.Status, r.Code)
	}
	return strings.TrimSpace(fmt.Sprintf("%d %s", r.Status, r.Code))
}

// Client makes a client that has no connection yet, and returns its call.
type Client func(*testing.T, Settings) func(Request) Result

// Stage holds the servers that the table needs.
type Stage struct {
	// Front stands before the example.
	Front *Front
	// Spent stands before an example whose token has used up its rate.
	Spent *Front
}

// NewStage starts the servers.
func NewStage(t *testing.T) *Stage {
	t.Helper()
	spent := testenv.StartExample(t, "BUCKLER_TOKENS_RATE_LIMIT=1/1h")
	header := "HMAC-SHA256 " + spent.Key + ":" + rig.Hash(spent.Secret, "")
	rig.Expect(t, rig.Request(t, spent.URL+"/api/me", header, ""), "200")
	return &Stage{Front: NewFront(t, testenv.StartExample(t)), Spent: NewFront(t, spent)}
}

// Table returns the rows.
func Table(t *testing.T) []Moment {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(), "client", "moments.json"))
	testenv.Must(t, err)
	var file struct{ Moments []Moment }
	testenv.Must(t, json.Unmarshal(text, &file))
	if len(file.Moments) == 0 {
		t.Fatal("the table is empty")
	}
	return file.Moments
}

// FrontOf returns the front that a row is played at.
func (s *Stage) FrontOf(m Moment) *Front {
	if m.RateSpent {
		return s.Spent
	}
	return s.Front
}

// Play checks one row, on a new connection and on a kept one. The client calls origin, which leads to the row's front.
func (s *Stage) Play(t *testing.T, m Moment, origin string, client Client) {
	t.Helper()
	front := s.FrontOf(m)
	request := Request{Method: m.Method, URL: origin + m.Path, Headers: m.Headers}
	if slices.Contains([]string{http.MethodPost, http.MethodPut, http.MethodPatch}, m.Method) {
		request.Body = []byte(`{"cents":500}`)
	}
	for _, connection := range []string{"new", "kept"} {
		front.Script()
		call := client(t, Settings{Key: front.Example.Key, Secret: front.Example.Secret, Skew: m.Clock * 1000})
		if connection == "kept" {
			rig.Equal(t, "the first call", call(Request{Method: http.MethodGet, URL: origin + "/healthz"}), "200")
		}
		front.Script(m.Front...)
		got := call(request)
		if got.String() != m.Result {
			t.Errorf("%s, on a %s connection: got %s (%s), want %s", m.Name, connection, got, got.Error, m.Result)
		}
		if count := front.CarriedOut(); m.CarriedOut != nil && count != *m.CarriedOut {
			t.Errorf("%s, on a %s connection: carried out %d times, want %d", m.Name, connection, count, *m.CarriedOut)
		}
	}
}
