// Package metrics gives Prometheus the figures of a buckler.Auth. No label holds a key or an address.
package metrics

import (
	"errors"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/middleware"
)

// Register adds auth's metrics to registry, which may be [prometheus.DefaultRegisterer].
// docs/monitoring.md lists them.
func Register(auth *buckler.Auth, registry prometheus.Registerer) error {
	if auth == nil || registry == nil {
		return errors.New("metrics: Register needs an Auth and a registry")
	}
	o := &observer{
		requests: byCode("buckler_requests_total", "Requests checked, by the answer's code.", guard.Codes),
		hits: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "buckler_cache_hits_total", Help: "Requests whose key was looked up without a query.",
		}),
		duration: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "buckler_verify_duration_seconds", Help: "Time to decide on a request, with receiving its body.",
			Buckets: prometheus.ExponentialBuckets(4e-6, 4, 11),
		}),
	}
	o.accepted = o.requests.WithLabelValues(middleware.CodeOK)
	links := byCode("buckler_links_total", "Signed links checked by a middleware, by the answer's code.",
		guard.LinkCodes)
	signIns := byCode("buckler_sign_ins_total", "Sign-ins tried, by the answer's code.", signInCodes)
	queued := prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "buckler_attempts_queued", Help: "Attempts that wait to be written.",
	}, func() float64 { return float64(auth.Stats().QueuedAttempts) })
	dropped := prometheus.NewCounterFunc(prometheus.CounterOpts{
		Name: "buckler_attempts_dropped_total", Help: "Attempts lost because the database stayed down or refused them.",
	}, func() float64 { return float64(auth.Stats().DroppedAttempts) })

	collectors := []prometheus.Collector{
		o.requests, o.hits, o.duration, links, signIns, queued, dropped,
		keyringCollector{optin.Of(auth).KeyringState},
	}
	for i, collector := range collectors {
		if err := registry.Register(collector); err != nil {
			for _, earlier := range collectors[:i] {
				registry.Unregister(earlier)
			}
			return fmt.Errorf("metrics: %w", err)
		}
	}
	auth.AddObserver(o)
	guard.Of(auth).LinkOutcomes.Listen(func(code string) { links.WithLabelValues(code).Inc() })
	optin.Of(auth).SignInCodes.Listen(func(code string) { signIns.WithLabelValues(code).Inc() })
	return nil
}

type observer struct {
	requests       *prometheus.CounterVec
	accepted, hits prometheus.Counter
	duration       prometheus.Histogram
}

func (o *observer) Observe(outcome middleware.Outcome) {
	if outcome.Code == middleware.CodeOK {
		o.accepted.Inc() // spares the common case a label lookup
	} else {
		o.requests.WithLabelValues(outcome.Code).Inc()
	}
	if outcome.Cached {
		o.hits.Inc()
	}
	o.duration.Observe(outcome.Duration.Seconds())
}
