package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// test/interop holds the document to the routes' answers.
func TestTheOpenAPIDocumentListsTheMountedRoutes(t *testing.T) {
	var document struct{ Paths map[string]map[string]any }
	testenv.Must(t, json.Unmarshal(openAPI, &document))
	var listed, mounted []string
	for path, operations := range document.Paths {
		for method := range operations {
			listed = append(listed, strings.ToUpper(method)+" "+strings.ReplaceAll(path, "{key}", ":key"))
		}
	}

	e := echo.New()
	r := rig.New(t, func(cfg *config.Config) { cfg.Accounts.BaseURL = "https://example.com" })
	testenv.Must(t, mountAccounts(t.Context(), e, r.Auth, "password", false))
	for _, route := range e.Routes() {
		if route.Method != echo.RouteNotFound {
			mounted = append(mounted, route.Method+" "+route.Path)
		}
	}
	slices.Sort(listed)
	slices.Sort(mounted)
	rig.Equal(t, "the document's routes", listed, mounted)
}
