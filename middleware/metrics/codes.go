package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/buckler-auth/buckler/middleware"
)

// signInCodes are the refusals of a sign-in. A test holds them to the manual's table.
var signInCodes = []string{
	"invalid_credentials", "invalid_device", "invalid_public_key",
	"reset_required", "second_factor_required", "too_many_devices",
	middleware.CodeOwnerBlocked, middleware.CodeOwnerInactive,
	middleware.CodeTooManyFailures, middleware.CodeUnavailable,
}

// byCode returns a counter that has a series for "ok" and for each refusal from the start.
// Prometheus sees no increase in a series that is born at 1, so an alert would miss a first failure.
func byCode(name, help string, refusals []string) *prometheus.CounterVec {
	counter := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"code"})
	counter.WithLabelValues(middleware.CodeOK)
	for _, code := range refusals {
		counter.WithLabelValues(code)
	}
	return counter
}
