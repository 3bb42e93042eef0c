package proxy_test

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/proxy"
)

func TestClient(t *testing.T) {
	trusted, err := proxy.ParseTrusted([]string{"10.0.0.0/8", "127.0.0.1", "fd00::/8", "::ffff:192.168.0.0/112"})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"198.51.100.1:80", "203.0.113.7", "198.51.100.1"},
		{"10.0.0.1:80", "", "10.0.0.1"},
		{"10.0.0.1:80", "203.0.113.7", "203.0.113.7"},
		{"10.0.0.1:80", "203.0.113.7:17085", "203.0.113.7"},
		{"10.0.0.1:80", "1.1.1.1, 203.0.113.7, 10.0.0.2:443", "203.0.113.7"},
		{"10.0.0.1:80", "1.1.1.1\n203.0.113.7\n10.0.0.2", "203.0.113.7"},
		{"10.0.0.1:80", ",203.0.113.7, ,", "203.0.113.7"},
		{"10.0.0.1:80", "10.0.0.3, 10.0.0.2", "10.0.0.3"},
		{"10.0.0.1:80", "1.1.1.1, hidden", "unknown"},
		{"10.0.0.1:80", "1.1.1.1" + strings.Repeat(",10.0.0.2", 40), "unknown"},
		{"[fd00::1%eth0]:80", "[2001:DB8::1]:443", "2001:db8::1"},
		{"[::ffff:10.0.0.1]:80", "[2001:db8::1]", "2001:db8::1"},
		{"192.168.3.4:80", "::ffff:203.0.113.7", "203.0.113.7"},
		{"@", "203.0.113.7", "203.0.113.7"},
		{"", "203.0.113.7", "203.0.113.7"},
		{"", "", "127.0.0.1"},
		{"pipe", "203.0.113.7", "pipe"},
	} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		if c.peer == "@" {
			r = r.WithContext(context.WithValue(r.Context(), http.LocalAddrContextKey, &net.UnixAddr{}))
		}
		r.RemoteAddr, r.Header["X-Forwarded-For"] = c.peer, strings.Split(c.forwarded, "\n")
		if got := trusted.Client(r, nil); got != c.want {
			t.Errorf("from %s for %q: got %s, want %s", c.peer, c.forwarded, got, c.want)
		}
		if got := trusted.Client(r, func(*http.Request) string { return "own" }); got != "own" {
			t.Errorf("the application's extractor lost to %s", got)
		}
	}
}

func TestAPeerWithoutAnAddressIsTrustedOnlyIfListed(t *testing.T) {
	trusted, err := proxy.ParseTrusted([]string{"10.0.0.0/8"})
	if err != nil {
		t.Fatal(err)
	}
	for peer, local := range map[string]net.Addr{"": nil, "@": &net.UnixAddr{}} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r = r.WithContext(context.WithValue(r.Context(), http.LocalAddrContextKey, local))
		r.RemoteAddr = peer
		r.Header.Set("X-Forwarded-For", "203.0.113.7")
		if got := trusted.Client(r, nil); got != "127.0.0.1" {
			t.Errorf("from %q: got %q, want 127.0.0.1", peer, got)
		}
	}
}

func TestNoNetworkIsWiderThanItWasMeant(t *testing.T) {
	for _, text := range []string{"::ffff:10.0.0.0/8", "fe80::1%eth0"} {
		if network, err := proxy.ParseNetwork(text); err == nil {
			t.Errorf("%s was taken for %v", text, network)
		}
	}
}

func TestPublic(t *testing.T) {
	public, err := proxy.ParsePublic("https://API.example.com:443", "", "https://example.com/svc/", "http://bücher.test:8080", "https://api.example.com")
	if err != nil {
		t.Fatal(err)
	}
	for host, want := range map[string]string{
		"api.example.com:443":     "[https://api.example.com]",
		"Example.com":             "[https://example.com/svc]",
		"xn--bcher-kva.test:8080": "[http://xn--bcher-kva.test:8080]",
		"127.0.0.1:9000":          "[https://api.example.com https://example.com/svc http://xn--bcher-kva.test:8080]",
	} {
		if got := fmt.Sprint(public.For(host)); got != want {
			t.Errorf("For(%s) = %s, want %s", host, got, want)
		}
	}
	for path, want := range map[string]string{"/files": `["/svc" ""]`, "/svc/files": `["/svc"]`} {
		if got := fmt.Sprintf("%q", public[1:2].Prefixes(path)); got != want {
			t.Errorf("Prefixes(%s) = %s, want %s", path, got, want)
		}
	}
}
