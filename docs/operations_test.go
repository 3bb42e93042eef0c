package docs_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestOperationsShowsWhatIsTested(t *testing.T) {
	operations, err := os.ReadFile("operations.md")
	testenv.Must(t, err)
	monitoring, err := os.ReadFile("monitoring.md")
	testenv.Must(t, err)
	recipes, err := os.ReadFile("operations_recipes_test.go")
	testenv.Must(t, err)
	pages := string(operations) + string(monitoring)
	blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(pages, -1)
	rig.Equal(t, "blocks of Go", len(blocks), 2)
	for _, block := range blocks {
		if !strings.Contains(string(recipes), block[1]) {
			t.Errorf("operations_recipes_test.go lacks this code from the page:\n%s", block[1])
		}
	}
}

func TestOperationsAddressBehindAProxy(t *testing.T) {
	for _, adapter := range []string{"echo", "net/http"} {
		t.Run(adapter, func(t *testing.T) {
			r := rig.New(t, func(cfg *config.Config) {
				cfg.Attempts.MaxFailuresPerMinute, cfg.Proxy.TrustedProxies = 1, []string{"10.0.1.0/24"}
			})
			var handler http.Handler = r.Echo()
			if adapter == "net/http" {
				handler = r.RequireHTTP()(http.NotFoundHandler())
			}
			for _, test := range []struct {
				peer, forwarded string
				want            int
			}{
				{"10.0.1.5:1", "203.0.113.7", 401},
				{"10.0.1.6:1", "198.51.100.1, 203.0.113.7", 429}, // the client wrote the first
				{"10.0.1.5:1", "2001:db8::1", 401},
				{"10.0.1.5:1", "2001:db8::2", 429},
				{"10.0.2.9:1", "198.51.100.2", 401}, // not a proxy
				{"10.0.2.9:1", "198.51.100.3", 429},
			} {
				request, answer := httptest.NewRequest(http.MethodGet, "/api/me", nil), httptest.NewRecorder()
				request.RemoteAddr = test.peer
				request.Header.Set("X-Forwarded-For", test.forwarded)
				handler.ServeHTTP(answer, request)
				rig.Equal(t, test.forwarded+" through "+test.peer, answer.Code, test.want)
			}
			r.Flush()
			rig.Equal(t, "the addresses", r.DB.Rows("SELECT ip_address FROM auth_token_logins ORDER BY id"), "[203.0.113.7 2001:db8::1 10.0.2.9]")
		})
	}
}

func TestOperationsRateLimit(t *testing.T) {
	r, e := rig.New(t), echo.New()
	limitedAPI(e, r.Auth).POST("/me", func(c echo.Context) error { return c.NoContent(http.StatusOK) })
	other, err := r.Tokens.Generate(t.Context(), "2", "Laptop")
	testenv.Must(t, err)
	url := rig.Serve(t, e) + "/api/me"
	busy, quiet := rig.Header(r.Issue(), ""), rig.Header(other, "")

	// Whoever knows only the key uses up nothing.
	for range 25 {
		rig.Expect(t, rig.Request(t, url, busy, "altered"), "401 invalid_token")
	}
	for range 20 {
		rig.Expect(t, rig.Request(t, url, busy, ""), "200")
	}
	testenv.Eventually(t, "a new device of the same user is limited", func() bool {
		return rig.Send(t, rig.Request(t, url, rig.Header(r.Issue(), ""), "")).String() == "429"
	})
	rig.Expect(t, rig.Request(t, url, quiet, ""), "200")
}

func TestOperationsMetrics(t *testing.T) {
	registerer, gatherer, own := prometheus.DefaultRegisterer, prometheus.DefaultGatherer, prometheus.NewRegistry()
	prometheus.DefaultRegisterer, prometheus.DefaultGatherer = own, own // so that the test can run again
	t.Cleanup(func() { prometheus.DefaultRegisterer, prometheus.DefaultGatherer = registerer, gatherer })
	r, private := rig.New(t), echo.New()
	testenv.Must(t, serveMetrics(private, r.Auth))
	rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", rig.Header(r.Issue(), ""), ""), "200")
	page := httptest.NewRecorder()
	private.ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if !strings.Contains(page.Body.String(), `buckler_requests_total{code="ok"} 1`) {
		t.Errorf("the request is not counted:\n%s", page.Body)
	}
}
