package main

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestPageIsServedUnderAStrictPolicy(t *testing.T) {
	e := echo.New()
	testenv.Must(t, mountPage(e, "hmac", false))
	contents := map[string]string{
		"/":                     `data-method="hmac"`,
		"/activate?link=1":      `data-method="hmac"`,
		"/reset?link=1":         `data-method="hmac"`,
		"/client/js/buckler.js": "export function createAccounts",
	}
	files, err := fs.Glob(pageFiles, "page/*")
	testenv.Must(t, err)
	for _, name := range files {
		if content, _ := pageFiles.ReadFile(name); name != "page/index.html" {
			contents["/example/"+name] = string(content)
		}
	}
	for target, content := range contents {
		answer := httptest.NewRecorder()
		e.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, target, nil))
		if answer.Code != http.StatusOK || !strings.Contains(answer.Body.String(), content) {
			t.Errorf("%s: status %d, or the wrong content", target, answer.Code)
		}
		header := answer.Header()
		policy := header.Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none'; script-src 'self';") || strings.Contains(policy, "unsafe") ||
			header.Get("Referrer-Policy") != "no-referrer" || header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: headers %v", target, header)
		}
	}
}
