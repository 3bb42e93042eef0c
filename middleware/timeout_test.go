package middleware_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens/link"
)

type ownerFunc func(userID string)

func (f ownerFunc) CheckOwner(_ context.Context, userID string) error { f(userID); return nil }

// Echo's Timeout leaves a slow request's chain running, on a context that the next request gets.
// Its pool may or may not hand that one out, so this test does what the pool would.
func TestASlowCheckLeavesTheNextRequestAlone(t *testing.T) {
	var meanwhile func()
	db := testenv.NewDB(t, "sqlite")
	r := rig.Open(t, db, rig.Settings(db), buckler.WithOwnerChecker(ownerFunc(func(string) { meanwhile() })))
	slowLink, err := middleware.LinkConfig{
		Auth:    r.Auth,
		Purpose: "file",
		Bind: func(*http.Request, *link.Link) ([]string, error) {
			meanwhile()
			return nil, nil
		},
	}.ToMiddleware()
	testenv.Must(t, err)
	signedLink, err := r.Links.Sign(t.Context(), "file", "/?file=a", time.Hour)
	testenv.Must(t, err)

	for name, c := range map[string]struct {
		guard   echo.MiddlewareFunc
		request *http.Request
	}{
		"accepted": {r.Require(), rig.Request(t, "/", rig.Header(r.Issue(), ""), "")},
		"refused":  {r.RequireStrict(), rig.Request(t, "/", rig.Header(r.Issue(), ""), "")},
		"a link":   {slowLink, rig.Request(t, signedLink, "", "")},
	} {
		timed, giveUp := context.WithTimeout(t.Context(), time.Hour)
		shared := echo.New().NewContext(c.request.WithContext(timed), httptest.NewRecorder())
		next, answer := httptest.NewRequest(http.MethodGet, "/?file=b", nil), httptest.NewRecorder()
		meanwhile = func() { giveUp(); shared.Reset(next, answer) }
		err := c.guard(func(echo.Context) error { t.Errorf("%s: the handler ran", name); return nil })(shared)
		rig.Equal(
			t,
			name,
			[]any{
				err != nil,
				shared.Request() == next,
				buckler.Token(shared),
				shared.QueryParam("file"),
				answer.Header(),
				shared.Response().Writer == answer,
			},
			"[true true <nil> b map[] true]",
		)
	}
}

func TestAClientThatClosedItsHalfIsServed(t *testing.T) {
	r := rig.New(t)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	answer := httptest.NewRecorder()
	r.Echo().ServeHTTP(answer, signed(t, "http://api.example/api/me", r.Issue(), "").WithContext(cancelled))
	rig.Equal(t, "status", answer.Code, 200)
}
