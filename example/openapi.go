package main

import (
	_ "embed"
	"net/http"

	"github.com/labstack/echo/v4"
)

//go:embed openapi.json
var openAPI []byte

// mountOpenAPI serves the document that describes the routes under /auth.
func mountOpenAPI(e *echo.Echo) {
	e.GET("/openapi.json", func(c echo.Context) error { return c.JSONBlob(http.StatusOK, openAPI) })
}
