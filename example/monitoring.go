package main

import (
	"log/slog"
	"net/http"

	"github.com/labstack/echo/v4"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/middleware"
)

// mountMonitoring adds the routes that a load balancer and Prometheus call.
func mountMonitoring(e *echo.Echo, auth *buckler.Auth) {
	e.GET("/healthz", healthy, noStore)
	e.GET("/readyz", func(c echo.Context) error { return ready(c, auth) }, noStore)
	e.GET("/metrics", echo.WrapHandler(promhttp.Handler()), noStore)
}

func healthy(c echo.Context) error { return c.JSON(http.StatusOK, echo.Map{"status": "ok"}) }

// ready tells the cause to the log alone, since it can name hosts and keys.
func ready(c echo.Context, auth *buckler.Auth) error {
	if err := auth.Check(c.Request().Context()); err != nil {
		slog.Error("not ready", "error", err)
		return c.JSON(http.StatusServiceUnavailable, echo.Map{
			"code":    middleware.CodeUnavailable,
			"message": "this server cannot check requests; its log says why",
		})
	}
	return healthy(c)
}

// noStore keeps a cache from answering for a server that has since failed.
func noStore(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		c.Response().Header().Set("Cache-Control", "no-store")
		return next(c)
	}
}
