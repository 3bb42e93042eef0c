package middleware_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// BenchmarkAdapters shows what an adapter allocates for a cached token: the visit, and nothing else.
func BenchmarkAdapters(b *testing.B) {
	r := rig.New(b)
	request := rig.Request(b, "/", rig.Header(r.Issue(), ""), "")
	answer := httptest.NewRecorder()
	b.Run("echo", func(b *testing.B) {
		b.ReportAllocs()
		handler := r.Require()(func(echo.Context) error { return nil })
		c := echo.New().NewContext(request, answer)
		for b.Loop() {
			c.Reset(request, answer)
			if err := handler(c); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("http", func(b *testing.B) {
		b.ReportAllocs()
		handler := r.RequireHTTP()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		for b.Loop() {
			handler.ServeHTTP(answer, request)
		}
	})
}
