package metrics

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/buckler-auth/buckler/internal/keyring"
)

var (
	keyDesc = prometheus.NewDesc("buckler_keyring_key",
		"1 for each key in this server's keyring, by its name and whether it is current.",
		[]string{"name", "current"}, nil)
	refusedDesc = prometheus.NewDesc("buckler_keyring_refused",
		"1 while this server keeps its keyring because it has refused a new one.", nil, nil)
)

// keyringCollector reads the state at each scrape, so that a key which was taken out has no series.
type keyringCollector struct{ state func() keyring.State }

func (keyringCollector) Describe(out chan<- *prometheus.Desc) {
	out <- keyDesc
	out <- refusedDesc
}

func (c keyringCollector) Collect(out chan<- prometheus.Metric) {
	state := c.state()
	for _, name := range state.Names {
		current := strconv.FormatBool(name == state.Current)
		out <- prometheus.MustNewConstMetric(keyDesc, prometheus.GaugeValue, 1, name, current)
	}
	refused := 0.0
	if state.Refused {
		refused = 1
	}
	out <- prometheus.MustNewConstMetric(refusedDesc, prometheus.GaugeValue, refused)
}
