package tokens

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/units"
)

const maxNetworks = 100

// WithRate lets a token make so many requests in a window, such as "100/1m" or "5000/1d",
// in place of the setting tokens.rate_limit. The empty text leaves the setting in force.
func WithRate(rate string) Option { return func(d *draft) { d.Rate = rate } }

// WithNetworks makes a token work only from these networks, at most 100. With none, it works from anywhere.
func WithNetworks(networks ...netip.Prefix) Option {
	networks = slices.Clone(networks)
	return func(d *draft) { d.Networks = networks }
}

// WithLabels attaches text pairs, such as a tenant, which a handler reads from its token. Names and
// values have 1,024 bytes in all. They are stored in the clear, and shown wherever the token is.
func WithLabels(labels map[string]string) Option {
	labels = maps.Clone(labels)
	return func(d *draft) { d.Labels = labels }
}

// settleLimits checks a token's rate, networks and labels, and gives them their stored spelling.
func settleLimits(t *Token) error {
	rate, badRate := units.ParseRate(t.Rate)
	if badRate != nil {
		badRate = fmt.Errorf("%.40q is %w", t.Rate, badRate)
	}
	networks, badNetwork := plainNetworks(t.Networks)
	t.Rate, t.Networks = rate.String(), networks
	return errors.Join(badRate, badNetwork, tokenrow.CheckLabels(t.Labels))
}

// plainNetworks writes each network once, in the form that addresses are compared with.
func plainNetworks(given []netip.Prefix) (networks []netip.Prefix, err error) {
	if len(given) > maxNetworks {
		return nil, fmt.Errorf("a token has at most %d networks", maxNetworks)
	}
	for _, network := range given {
		network, err = proxy.ParseNetwork(network.String())
		if err != nil {
			return nil, err
		}
		if !slices.Contains(networks, network) {
			networks = append(networks, network)
		}
	}
	return networks, nil
}
