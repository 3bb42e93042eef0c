package config

import (
	"strings"
	"testing"
)

func TestTrustingEveryAddressWarns(t *testing.T) {
	for list, want := range map[string]bool{
		"0.0.0.0/0":                         true,
		"10.0.0.0/8 ::/0":                   true,
		"10.1.2.3/0":                        true,
		"::ffff:0.0.0.0/96":                 true,
		"128.0.0.0/1 0.0.0.0/2 64.0.0.0/2":  true,
		"0.0.0.0/1 0.0.0.0/1 0.0.0.0/2":     false,
		"0.0.0.0/1 8000::/1":                false,
		"10.0.0.0/8 127.0.0.1 ::1 fd00::/8": false,
	} {
		c := Default()
		c.Proxy.TrustedProxies = strings.Fields(list)
		if got := strings.Contains(strings.Join(c.Warnings(), ""), "http.trusted_proxies"); got != want {
			t.Errorf("%s warns: %v", list, got)
		}
	}
}
