package middleware_test

import (
	"crypto/rand"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// hold sends count requests whose bodies stall after their last byte, and returns how many were refused.
// The function that it returns lets the others end.
func hold(handler http.Handler, count int, next func() *http.Request) (refused int, release func()) {
	var all sync.WaitGroup
	stalled, end := make(chan bool), make(chan struct{})
	for range count {
		request := next()
		all.Go(func() {
			waited := false
			request.ContentLength = -1
			request.Body = io.NopCloser(io.MultiReader(request.Body, readerFunc(func([]byte) (int, error) {
				waited = true
				stalled <- true
				<-end
				return 0, io.EOF
			})))
			handler.ServeHTTP(httptest.NewRecorder(), request)
			if !waited {
				stalled <- false
			}
		})
		if !<-stalled {
			refused++
		}
	}
	return refused, func() { close(end); all.Wait() }
}

// upload returns a maker of requests under Shield's scheme.
func upload(address, header, body string) func() *http.Request {
	return func() *http.Request {
		request := httptest.NewRequest(http.MethodPost, "/api/me", strings.NewReader(body))
		request.RemoteAddr = address
		request.Header.Set("Authorization", header)
		return request
	}
}

func TestSlowBodiesShareOneBudgetOfMemory(t *testing.T) {
	r := rig.New(t)
	t.Setenv("TMPDIR", t.TempDir())
	e, token, body := r.Echo(), r.Issue(), pattern(1_000_000)
	refused, release := hold(e, 100, upload("203.0.113.1:1", rig.Header(token, "wrong"), body))
	memory, files := guard.Of(r.Auth).Held()
	if refused > 0 || memory > 64*mebibyte || files < 30*mebibyte {
		t.Errorf("%d refused, with %d bytes in memory and %d in files", refused, memory, files)
	}
	for _, size := range []int{4096, 4097, 100_000, 2 * mebibyte} {
		answer := rig.Send(t,
			rig.Request(t, rig.Serve(t, e)+"/api/me", rig.Header(token, pattern(size)), pattern(size)))
		rig.Equal(t, "another's body meanwhile", answer.Body == "Laptop:"+pattern(size), true)
	}
	release()
}

func TestOneSenderCannotFillTheSpool(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.MaxBody = mebibyte + 1 })
	t.Setenv("TMPDIR", t.TempDir())
	e, body := r.Echo(), pattern(mebibyte+1)
	header := rig.Header(r.Issue(), body)
	refused, release := hold(e, 34, upload("[2001:db8::1]:1", header, body))
	sameNetwork, _ := hold(e, 1, upload("[2001:db8::2]:1", header, body))
	rig.Equal(t, "refused of the flood, and of its network", []int{refused, sameNetwork}, "[2 1]")
	rig.Equal(t, "the same key from elsewhere", serve(e, "/api/me", header, strings.NewReader(body), -1), 200)
	otherKey, end := hold(e, 1, upload("[2001:db8::1]:1", rig.Header(r.Issue(), body), body))
	rig.Equal(t, "refused of the owner's other key from there", otherKey, 1)
	end()
	release()
	memory, files := guard.Of(r.Auth).Held()
	rig.Equal(t, "held afterwards", memory+files, 0)
}

func TestOneOwnersManyKeysCannotFillTheSpool(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.MaxBody = mebibyte + 1 })
	t.Setenv("TMPDIR", t.TempDir())
	e, body := r.Echo(), pattern(mebibyte+1)
	another, err := r.Tokens.Generate(t.Context(), "another", "Laptop")
	testenv.Must(t, err)
	for scheme, request := range map[string]func(*tokens.Issued) *http.Request{
		"RFC 9421": func(token *tokens.Issued) *http.Request { return signed(t, "http://api.example/api/me", token, body) },
		"Shield's": func(token *tokens.Issued) *http.Request {
			return upload("203.0.113.1:1", rig.Header(token, body), body)()
		},
	} {
		refused, release := hold(e, 40, func() *http.Request { return request(r.Issue()) })
		answer := httptest.NewRecorder()
		e.ServeHTTP(answer, request(another))
		release()
		rig.Equal(t, scheme+": refused of 40 keys, and another owner's status", []int{refused, answer.Code}, "[8 200]")
	}
}

func TestAKeyThatIsRefusedDoesNotUseUpItsOwnersShare(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.MaxBody = mebibyte + 1 })
	t.Setenv("TMPDIR", t.TempDir())
	e, body := r.Echo(), pattern(mebibyte+1)
	disabled, expired := r.Issue(), r.Issue()
	testenv.Must(t, r.Tokens.Disable(t.Context(), "1", disabled.Key))
	testenv.Must(t, r.Tokens.SetExpiry(t.Context(), "1", expired.Key, r.Clock.Now()))
	elsewhere := r.Issue(tokens.WithNetworks(netip.MustParsePrefix("10.0.0.0/8")))
	kinds := map[string]*tokens.Issued{"disabled": disabled, "expired": expired, "elsewhere": elsewhere}
	for kind, leaked := range kinds {
		refused, release := hold(e, 33, func() *http.Request {
			request := rig.Request(t, "http://api.example/api/me", "", body)
			testenv.Must(t, signature.Sign(request, leaked.Key, leaked.Secret(), rand.Text(), r.Clock.Now().Unix()))
			return request
		})
		answer := httptest.NewRecorder()
		e.ServeHTTP(answer, signed(t, "http://api.example/api/me", r.Issue(), body))
		release()
		rig.Equal(t, kind+": refused of 33, and the owner's other key", []int{refused, answer.Code}, "[1 200]")
	}
}
