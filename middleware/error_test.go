package middleware_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
)

func TestAnErrorIsSentAsItsFieldsSay(t *testing.T) {
	own := &middleware.Error{Status: http.StatusForbidden, Code: "unpaid", Message: "pay first"}
	body, err := json.Marshal(own)
	testenv.Must(t, err)
	rig.Equal(t, "the application's own", []any{string(body), own.Unwrap()},
		`[{"message":"pay first","code":"unpaid"} <nil>]`)

	r := rig.New(t, func(c *config.Config) { c.Attempts.MaxFailuresPerMinute = 1 })
	var last *middleware.Error
	require, err := middleware.HTTPConfig{
		Auth:         r.Auth,
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, refusal *middleware.Error) { last = refusal },
	}.ToMiddleware()
	testenv.Must(t, err)
	for range 2 {
		require(http.NotFoundHandler()).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil))
	}
	last.Message = "reworded"
	body, err = json.Marshal(last)
	testenv.Must(t, err)
	rig.Equal(t, "a reworded one", string(body), `{"message":"reworded","code":"too_many_failures"}`)
	cause, _ := errors.AsType[*middleware.Error](last.Unwrap())
	rig.Equal(t, "its cause", cause.Code, middleware.CodeMissingCredentials)
}
