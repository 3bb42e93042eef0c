package docs_test

// This file holds the code of operations.md and monitoring.md, word for word.

import (
	"github.com/labstack/echo/v4"
	echomiddleware "github.com/labstack/echo/v4/middleware"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/middleware/metrics"
)

func limitedAPI(e *echo.Echo, auth *buckler.Auth) *echo.Group {
	perUser := echomiddleware.RateLimiterWithConfig(echomiddleware.RateLimiterConfig{
		Store: echomiddleware.NewRateLimiterMemoryStoreWithConfig(
			echomiddleware.RateLimiterMemoryStoreConfig{Rate: 1, Burst: 20}), // 20 at once, then 1 a second
		IdentifierExtractor: func(c echo.Context) (string, error) { return buckler.Token(c).UserID, nil },
	})
	return e.Group("/api", auth.Require(), perUser)
}

func serveMetrics(private *echo.Echo, auth *buckler.Auth) error {
	private.GET("/metrics", echo.WrapHandler(promhttp.Handler()))
	return metrics.Register(auth, prometheus.DefaultRegisterer)
}
