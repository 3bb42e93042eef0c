package metrics_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens/link"
)

// documented returns "ok" and the codes in a page's table of refusals, sorted.
func documented(t *testing.T, name string) []string {
	page, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", name))
	testenv.Must(t, err)
	codes := []string{"ok"}
	for _, cell := range regexp.MustCompile(`(?m)^\| [45]\d\d \|[^|]*`).FindAllString(string(page), -1) {
		codes = append(codes, regexp.MustCompile(`[a-z_]+`).FindAllString(cell, -1)...)
	}
	slices.Sort(codes)
	return slices.Compact(codes)
}

func TestEachCodeHasItsSeriesFromTheStart(t *testing.T) {
	_, registry := register(t)
	notOfSignIns := []string{
		"body_too_large",
		"body_unreadable",
		"invalid_request", // refused before a sign-in is tried
		"email_mismatch",
		"email_taken",
		"invalid_email",
		"invalid_link",
		"invalid_password",
		"link_expired",
		"not_found",
		"registration_closed",
		"insufficient_scope",
		"method_not_allowed",
	}
	for metric, want := range map[string][]string{
		"buckler_requests_total": documented(t, "signing.md"),
		"buckler_links_total":    {"body_too_large", "body_unreadable", "internal_error", "invalid_link", "link_expired", "link_used", "ok", "unavailable"},
		"buckler_sign_ins_total": slices.DeleteFunc(documented(t, "accounts.md"), func(code string) bool { return slices.Contains(notOfSignIns, code) }),
	} {
		var codes []string
		for _, series := range regexp.MustCompile(`"(\w+)"} 0`).FindAllStringSubmatch(scrape(registry, metric), -1) {
			codes = append(codes, series[1])
		}
		rig.Equal(t, metric, codes, want)
	}
}

func TestLinksAreCounted(t *testing.T) {
	r, registry := register(t)
	e := echo.New()
	e.POST("/file", func(c echo.Context) error { return c.NoContent(http.StatusOK) }, r.RequireLink("download"))
	url := rig.Serve(t, e) + "/file"
	signed, err := r.Links.Sign(t.Context(), "download", url, time.Minute, link.Once())
	testenv.Must(t, err)
	rig.Expect(t, rig.Request(t, signed, "", ""), "200")
	rig.Expect(t, rig.Request(t, signed, "", ""), "410 link_used")
	rig.Expect(t, rig.Request(t, url, "", ""), "403 invalid_link")
	rig.Equal(
		t,
		"the metrics",
		scrape(registry, `buckler_\w+_total{.* [1-9]`),
		`buckler_links_total{code="invalid_link"} 1
buckler_links_total{code="link_used"} 1
buckler_links_total{code="ok"} 1`,
	)
}

func TestSignInsAreCounted(t *testing.T) {
	r, registry := register(t,
		func(cfg *config.Config) { cfg.Accounts.BaseURL, cfg.Mail.Outbox = "https://example.com", t.TempDir() })
	e, links := echo.New(), make(chan string, 1)
	_, err := routes.Mount(t.Context(), e.Group("/auth"), r.Auth, routes.WithScopes("*"),
		routes.WithMailHook(func(m *accounts.Mail) { links <- m.Link }))
	testenv.Must(t, err)
	api, err := client.NewAccounts(rig.Serve(t, e)+"/auth", "password")
	testenv.Must(t, err)
	form := client.Form{
		Email:       "ada@example.com",
		Password:    "a good password",
		NewPassword: "a good password",
		Device:      "Phone",
	}
	testenv.Must(t, api.Register(t.Context(), form))
	form.Link = <-links
	_, err = api.Activate(t.Context(), form)
	testenv.Must(t, err)

	_, err = api.Login(t.Context(), form)
	testenv.Must(t, err)
	form.Password = "a wrong password"
	_, err = api.Login(t.Context(), form)
	rig.Fails(t, err, "401")
	rig.Equal(
		t,
		"the metrics",
		scrape(registry, `buckler_\w+_total{.* [1-9]`),
		`buckler_sign_ins_total{code="invalid_credentials"} 1
buckler_sign_ins_total{code="ok"} 1`,
	)
}
