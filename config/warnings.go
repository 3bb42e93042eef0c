package config

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/placeholder"
)

const minKeyLength = 32 // bytes; the length of 128 bits in hex

// Warnings returns a sentence for each thing in the settings that works but is
// probably not meant, such as a short key. None quotes a secret. buckler.Open
// logs them.
func (c *Config) Warnings() []string {
	if c == nil {
		return nil
	}
	warnings := slices.Concat(c.noticed, keyWarnings(c.Keyring))
	if trustsEveryAddress(c.Proxy.TrustedProxies) {
		warnings = append(warnings, "http.trusted_proxies trusts every address, so any caller can choose its own with "+
			"X-Forwarded-For, and pass a token's networks and the limits per address: list only your proxies")
	}
	return warnings
}

// trustsEveryAddress reports whether the networks, alone or together, are all of IPv4 or all of IPv6.
func trustsEveryAddress(list []string) bool {
	var networks []netip.Prefix
	for _, text := range list {
		network, err := netip.ParsePrefix(text)
		if err != nil {
			continue // a single address, or a fault for Validate to name
		}
		if network.Addr().Is4In6() {
			network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-96)
		}
		networks = append(networks, network)
	}
	slices.SortFunc(networks, func(a, b netip.Prefix) int { return a.Bits() - b.Bits() })
	share := map[int]float64{} // of each family's addresses, by their length
	for i, network := range networks {
		if !slices.ContainsFunc(networks[:i], network.Overlaps) {
			share[network.Addr().BitLen()] += math.Ldexp(1, -network.Bits())
		}
	}
	return share[32] >= 1 || share[128] >= 1
}

// keyWarnings names each key that should be replaced: a short one, and one that is a placeholder or a file's path.
func keyWarnings(cfg crypto.Config) (warnings []string) {
	ring, err := crypto.NewKeyring(cfg)
	if err != nil {
		return nil // that is for Validate to say
	}
	var names []string
	for _, key := range cfg.Keys {
		names = append(names, key.Name)
	}
	for _, key := range cfg.Keys {
		const retire = "run `buckler reencrypt`, and then remove it"
		switch flaw, short := placeholder.Flaw(string(key.Key), cfg.Dir), isShort(string(key.Key)); {
		case flaw != "":
			warnings = append(warnings, fmt.Sprintf("key %q %s, "+
				"so it only opens stored secrets and its links are refused: %s; "+
				"whoever has seen the database may know those secrets, so rotate their tokens", key.Name, flaw, retire))
		case short && key.Name == ring.Current():
			warnings = append(warnings, fmt.Sprintf("key %q is short, under %d bytes, and may be guessed: "+
				"rotate to one from `buckler keyring generate %s`",
				key.Name, minKeyLength, placeholder.NextKeyName(names)))
		case short:
			warnings = append(warnings, fmt.Sprintf("key %q is short, under %d bytes, and may be guessed: %s",
				key.Name, minKeyLength, retire))
		}
	}
	return warnings
}

func isShort(text string) bool {
	text = strings.TrimPrefix(strings.TrimPrefix(text, "hex2bin:"), "base64:")
	return len(strings.TrimSpace(text)) < minKeyLength
}

func (c *Config) notice(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(c.noticed, warning) {
		c.noticed = append(c.noticed, warning)
	}
}
