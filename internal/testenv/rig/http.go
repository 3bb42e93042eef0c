package rig

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens"
)

// Echo returns routes like the example's, which answer with the token's name, a colon and the body.
func (r *Rig) Echo() *echo.Echo {
	e := echo.New()
	repeat := func(c echo.Context) error {
		body, err := io.ReadAll(c.Request().Body)
		if err != nil {
			return err
		}
		return c.String(http.StatusOK, buckler.Token(c).Name+":"+string(body))
	}
	api := e.Group("/api", r.Require())
	api.Any("/*", repeat)
	api.Any("/posts", repeat, r.Require("posts.manage"))
	api.Any("/moderation", repeat, r.Require("posts.manage", "forums.manage"))
	api.Any("/payments", repeat, r.RequireStrict())
	return e
}

// Serve runs handler on loopback until the test ends, and returns its URL.
func Serve(t testing.TB, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// Hash returns Shield's hash of body, worked out apart from the product's code.
func Hash(secret, body string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(body))
	return fmt.Sprintf("%x", mac.Sum(nil))
}

// Header returns the value that signs body by Shield's scheme.
func Header(token *tokens.Issued, body string) string {
	return "HMAC-SHA256 " + token.Key + ":" + Hash(token.Secret(), body)
}

// Request returns a POST with an Authorization header, unless that is empty.
func Request(t testing.TB, url, header, body string) *http.Request {
	t.Helper()
	r, err := http.NewRequest(http.MethodPost, url, strings.NewReader(body))
	testenv.Must(t, err)
	if header != "" {
		r.Header.Set("Authorization", header)
	}
	return r
}

// Chunked makes r go without a Content-Length, even if its body is empty.
func Chunked(r *http.Request) *http.Request {
	r.Body, r.ContentLength, r.TransferEncoding = io.NopCloser(struct{ io.Reader }{r.Body}), -1, []string{"chunked"}
	return r
}

// Answer is a response, read to its end.
type Answer struct {
	Status        int
	Header        http.Header
	Body          string
	Code, Message string
}

// String returns the status, and the code if there is one: "200" or "401 invalid_token".
func (a Answer) String() string { return strings.TrimSpace(fmt.Sprint(a.Status, " ", a.Code)) }

// Send may be called from any goroutine. After an error the status is 0.
func Send(t testing.TB, r *http.Request) Answer {
	t.Helper()
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Error(err)
		return Answer{}
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Error(err)
	}
	var refusal struct{ Code, Message string }
	_ = json.Unmarshal(body, &refusal) // a success is not JSON
	return Answer{Status: response.StatusCode, Header: response.Header, Body: string(body), Code: refusal.Code, Message: refusal.Message}
}

// Expect sends r, and checks the answer's String.
func Expect(t testing.TB, r *http.Request, want string) Answer {
	t.Helper()
	answer := Send(t, r)
	if answer.String() != want {
		t.Errorf("%s %s = %v %.200q, want %s", r.Method, r.URL.Path, answer, answer.Body, want)
	}
	return answer
}

// Equal checks that got prints as want does.
func Equal(t testing.TB, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s:\n got %.2000v\nwant %.2000v", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// Fails checks that err mentions want.
func Fails(t testing.TB, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}
