package middleware_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// hold sends count bodies that stall after their last byte, and returns how many were refused.
// The function that it returns lets the others end.
func hold(handler http.Handler, address, header, body string, count int) (refused int, release func()) {
	var all sync.WaitGroup
	stalled, end := make(chan bool), make(chan struct{})
	for range count {
		all.Go(func() {
			waited := false
			request := httptest.NewRequest(http.MethodPost, "/api/me", io.MultiReader(strings.NewReader(body), readerFunc(func([]byte) (int, error) {
				waited = true
				stalled <- true
				<-end
				return 0, io.EOF
			})))
			request.RemoteAddr, request.Header["Authorization"] = address, []string{header}
			if handler.ServeHTTP(httptest.NewRecorder(), request); !waited {
				stalled <- false
			}
		})
		if !<-stalled {
			refused++
		}
	}
	return refused, func() { close(end); all.Wait() }
}

func TestSlowBodiesShareOneBudgetOfMemory(t *testing.T) {
	r := rig.New(t)
	t.Setenv("TMPDIR", t.TempDir())
	e, token, body := r.Echo(), r.Issue(), pattern(1_000_000)
	refused, release := hold(e, "203.0.113.1:1", rig.Header(token, "wrong"), body, 100)
	memory, files := guard.Of(r.Auth).Held()
	if refused > 0 || memory > 64*mebibyte || files < 30*mebibyte {
		t.Errorf("%d refused, with %d bytes in memory and %d in files", refused, memory, files)
	}
	for _, size := range []int{4096, 4097, 100_000, 2 * mebibyte} {
		answer := rig.Send(t, rig.Request(t, rig.Serve(t, e)+"/api/me", rig.Header(token, pattern(size)), pattern(size)))
		rig.Equal(t, "another's body meanwhile", answer.Body == "Laptop:"+pattern(size), true)
	}
	release()
}

func TestOneSenderCannotFillTheSpool(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.MaxBody = mebibyte + 1 })
	t.Setenv("TMPDIR", t.TempDir())
	e, body := r.Echo(), pattern(mebibyte+1)
	header := rig.Header(r.Issue(), body)
	refused, release := hold(e, "[2001:db8::1]:1", header, body, 34)
	sameNetwork, _ := hold(e, "[2001:db8::2]:1", header, body, 1)
	rig.Equal(t, "refused of the flood, and of its network", []int{refused, sameNetwork}, "[2 1]")
	rig.Equal(t, "the same key from elsewhere", serve(e, "/api/me", header, strings.NewReader(body), -1), 200)
	otherKey, end := hold(e, "[2001:db8::1]:1", rig.Header(r.Issue(), body), body, 1)
	rig.Equal(t, "refused of another key from there", otherKey, 1)
	end()
	release()
	memory, files := guard.Of(r.Auth).Held()
	rig.Equal(t, "held afterwards", memory+files, 0)
}
