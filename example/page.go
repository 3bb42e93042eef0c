package main

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/client/js"
)

//go:embed page
var pageFiles embed.FS

// The page runs its own files and talks to its own origin, and no string can become markup.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types 'none'"

// mountPage serves the page that uses the account routes. method is accounts.method.
func mountPage(e *echo.Echo, method string, demo bool) error {
	index, err := template.ParseFS(pageFiles, "page/index.html")
	if err != nil {
		return fmt.Errorf("preparing the page: %w", err)
	}
	var html bytes.Buffer
	if err := index.Execute(&html, map[string]any{"Method": method, "Demo": demo}); err != nil {
		return fmt.Errorf("preparing the page: %w", err)
	}
	for _, path := range []string{"/", "/activate", "/reset"} {
		servePageFile(e, path, "text/html", html.Bytes())
	}

	// Files are served at their paths in the repository, so one import suits the browser and the type checker.
	servePageFile(e, "/client/js/buckler.js", "text/javascript", []byte(js.Source()))
	for name, contentType := range map[string]string{
		"activity.js": "text/javascript",
		"app.js":      "text/javascript",
		"console.js":  "text/javascript",
		"devices.js":  "text/javascript",
		"dom.js":      "text/javascript",
		"keys.js":     "text/javascript",
		"session.js":  "text/javascript",
		"signed.js":   "text/javascript",
		"style.css":   "text/css",
		"icon.svg":    "image/svg+xml",
	} {
		content, err := pageFiles.ReadFile("page/" + name)
		if err != nil {
			return fmt.Errorf("preparing the page: %w", err)
		}
		servePageFile(e, "/example/page/"+name, contentType, content)
	}
	return nil
}

func servePageFile(e *echo.Echo, path, contentType string, content []byte) {
	e.Match([]string{http.MethodGet, http.MethodHead}, path, func(c echo.Context) error {
		header := c.Response().Header()
		header.Set("Content-Security-Policy", pagePolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		// The page's address may be a mailed link, which no cache or other site should learn.
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cache-Control", "no-store")
		return c.Blob(http.StatusOK, contentType+"; charset=utf-8", content)
	})
}
