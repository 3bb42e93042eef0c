package metrics_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware/metrics"
	"github.com/buckler-auth/buckler/tokens"
)

func register(t *testing.T, changes ...func(*config.Config)) (*rig.Rig, *prometheus.Registry) {
	t.Helper()
	r, registry := rig.New(t, changes...), prometheus.NewPedanticRegistry()
	testenv.Must(t, metrics.Register(r.Auth, registry))
	return r, registry
}

// scrape returns the lines that match pattern.
func scrape(registry *prometheus.Registry, pattern string) string {
	page := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/", nil))
	return strings.Join(regexp.MustCompile("(?m)^"+pattern+".*").FindAllString(page.Body.String(), -1), "\n")
}

func TestRequestsAreCountedOnce(t *testing.T) {
	r, registry := register(t)
	url, token := rig.Serve(t, r.Echo()), r.Issue(tokens.WithScopes("posts.manage"))
	header := rig.Header(token, "")
	rig.Expect(t, rig.Request(t, url+"/api/me", header, ""), "200")
	rig.Expect(t, rig.Request(t, url+"/api/posts", header, ""), "200")
	rig.Expect(t, rig.Request(t, url+"/api/moderation", header, ""), "403 insufficient_scope")
	rig.Expect(t, rig.Request(t, url+"/api/me", header, "altered"), "401 invalid_token")
	rig.Expect(t, rig.Request(t, url+"/api/me", "", ""), "401 missing_credentials")
	r.Flush()

	rig.Equal(
		t,
		"the metrics",
		scrape(registry, `buckler_(attempts|cache|requests.* [1-9]|\w+_count)`),
		`buckler_attempts_dropped_total 0
buckler_attempts_queued 0
buckler_cache_hits_total 3
buckler_requests_total{code="insufficient_scope"} 1
buckler_requests_total{code="invalid_token"} 1
buckler_requests_total{code="missing_credentials"} 1
buckler_requests_total{code="ok"} 2
buckler_verify_duration_seconds_count 5`,
	)
	if page := scrape(registry, ""); strings.Contains(page, token.Key) || strings.Contains(page, "127.0.0.1") {
		t.Errorf("the page holds a key or an address:\n%s", page)
	}
}

// slowBody takes its time by the test's clock.
type slowBody struct{ clock *testenv.Clock }

func (b slowBody) Read(p []byte) (int, error) {
	b.clock.Advance(250 * time.Millisecond)
	return http.NoBody.Read(p)
}

func TestDurationHasTheBodyAndNotTheHandler(t *testing.T) {
	r, registry := register(t)
	e := echo.New()
	e.POST("/", func(c echo.Context) error {
		r.Clock.Advance(time.Hour)
		return c.NoContent(http.StatusOK)
	}, r.Require())
	request := httptest.NewRequest(http.MethodPost, "/", slowBody{r.Clock})
	request.ContentLength = 0
	request.Header.Set("Authorization", rig.Header(r.Issue(), ""))
	e.ServeHTTP(httptest.NewRecorder(), request)
	rig.Equal(
		t,
		"the metrics",
		scrape(registry, `buckler_(requests.* [1-9]|\w+_sum)`),
		`buckler_requests_total{code="ok"} 1
buckler_verify_duration_seconds_sum 0.25`,
	)
}

func TestQueuedAndDroppedAttempts(t *testing.T) {
	r, registry := register(t)
	url := rig.Serve(t, r.Echo())
	r.DB.Exec("DROP TABLE auth_token_logins")
	for range 2 {
		rig.Expect(t, rig.Request(t, url+"/api/me", "", ""), "401 missing_credentials")
	}
	rig.Equal(t, "while writes fail", scrape(registry, "buckler_attempts"),
		"buckler_attempts_dropped_total 0\nbuckler_attempts_queued 2")
	rig.Fails(t, r.Close(), "writing attempts")
	rig.Equal(t, "after Close", scrape(registry, "buckler_attempts"),
		"buckler_attempts_dropped_total 2\nbuckler_attempts_queued 0")
}

func TestRegisterIsAllOrNothing(t *testing.T) {
	r, registry := rig.New(t), prometheus.NewRegistry()
	rig.Fails(t, metrics.Register(nil, registry), "needs an Auth and a registry")
	rig.Fails(t, metrics.Register(r.Auth, nil), "needs an Auth and a registry")
	registry.MustRegister(prometheus.NewGauge(prometheus.GaugeOpts{Name: "buckler_attempts_queued", Help: "Taken."}))
	rig.Fails(t, metrics.Register(r.Auth, registry), "buckler_attempts_queued")
	rig.Equal(t, "what is registered", scrape(registry, "buckler_"), "buckler_attempts_queued 0")
}

func TestThePageListsEveryMetric(t *testing.T) {
	_, registry := register(t)
	families, err := registry.Gather()
	testenv.Must(t, err)
	var served, listed []string
	for _, family := range families {
		served = append(served, family.GetName()+" "+strings.ToLower(family.GetType().String()))
	}
	page, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", "monitoring.md"))
	testenv.Must(t, err)
	for _, row := range regexp.MustCompile("(?m)^\\| `(buckler_\\w+)` \\| (\\w+)").FindAllStringSubmatch(string(page), -1) {
		listed = append(listed, row[1]+" "+row[2])
	}
	slices.Sort(listed)
	rig.Equal(t, "docs/monitoring.md", listed, served)
}
