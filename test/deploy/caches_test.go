package deploy

import (
	"net/url"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens/link"
)

// eachCache runs test behind each cache, with the manual's block or as it comes.
func eachCache(t *testing.T, stock bool, test func(*testing.T, *site, caller)) {
	for name, start := range map[string]func(*testing.T, string) front{
		"Varnish": func(t *testing.T, upstream string) front {
			vcl := block(t, "vcl", 0)
			if stock {
				vcl, _, _ = strings.Cut(vcl, "sub ")
			}
			return startNginx(t, block(t, "nginx", 0), startVarnish(t, vcl, upstream))
		},
		"nginx": func(t *testing.T, upstream string) front {
			cache := block(t, "nginx", 1)
			if stock {
				cache, _, _ = strings.Cut(cache, "proxy_cache_convert_head")
			}
			return startNginx(t, block(t, "nginx", 0)+cache+"proxy_cache_valid any 1m;\n", upstream)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, func(cfg *config.Config) { cfg.HTTP.Header = "X-Auth" }) // which no cache knows
			anyone := caller{t, start(t, s.addr).transport(t, "127.0.0.1")}
			first := anyone.call("GET", public+"/open", "")
			if !strings.HasPrefix(first, "200 ") || anyone.call("GET", public+"/open", "") != first {
				t.Fatalf("the cache did not keep an unprotected answer: %s", first)
			}
			test(t, s, anyone)
		})
	}
}

func TestNoCacheGivesAnAnswerToAnotherCaller(t *testing.T) {
	eachCache(t, true, func(t *testing.T, s *site, anyone caller) {
		for scheme, options := range map[string][]client.Option{"/rfc9421": nil, "/shield": {client.WithShield("X-Auth")}} {
			first, second := s.user("1", anyone, options...), s.user("2", anyone, options...)
			for _, adapter := range adapters {
				for _, headers := range []url.Values{
					{},
					{"Cache-Control": {"max-age=60"}},
					{"Cache-Control": {"max-age=60"}, "Vary": {"Accept-Language"}},
					{"Expires": {"Fri, 01 Jan 2100 00:00:00 GMT"}},
				} {
					target := public + adapter + "/me" + scheme + "?" + headers.Encode()
					first.expect("GET", target, "200 user 1")
					second.expect("GET", target, "200 user 2")
					anyone.expect("GET", target, "401 missing_credentials")
					first.expect("GET", target, "200 user 1") // nor is a refusal kept
				}
			}
		}

		for _, adapter := range adapters {
			for _, query := range []string{"", "?Cache-Control=max-age%3D600"} {
				once := s.link(public+adapter+"/files/a"+query, link.Once())
				anyone.expect("GET", once, "200 the file")
				anyone.expect("GET", once, "410 link_used")
			}
		}

		shared := public + "/echo/me?Cache-Control=public,max-age%3D60"
		s.user("1", anyone).expect("GET", shared, "200 user 1")
		anyone.expect("GET", shared, "200 user 1")

		// What the manual's blocks are for: HEAD arrives as GET.
		s.user("1", anyone).expect("HEAD", public+"/echo/me", "401")
		once := s.link(public+"/echo/files/a", link.Once())
		anyone.expect("HEAD", once, "200")
		rig.Equal(t, "a link after HEAD", anyone.call("GET", once, ""), "410 link_used")
	})
}

func TestNoCacheMixesSignedAnswersWithAFallbacks(t *testing.T) {
	eachCache(t, true, func(_ *testing.T, s *site, anyone caller) {
		for scheme, options := range map[string][]client.Option{"rfc9421": nil, "shield": {client.WithShield("X-Auth")}} {
			user := s.user("1", anyone, options...)
			for _, query := range []string{"", "?Cache-Control=max-age%3D60", "?Cache-Control=public,max-age%3D60"} {
				signedFirst := public + "/either/a/" + scheme + query
				user.expect("GET", signedFirst, "200 user 1")
				anyone.expect("GET", signedFirst, "200 the file")

				unsignedFirst := public + "/either/b/" + scheme + query
				anyone.expect("GET", unsignedFirst, "200 the file")
				user.expect("GET", unsignedFirst, "200 user 1")
			}
		}
	})
}

func TestTheManualsCachesKeepHEAD(t *testing.T) {
	eachCache(t, false, func(_ *testing.T, s *site, anyone caller) {
		user := s.user("1", anyone)
		user.expect("HEAD", public+"/echo/me", "200")
		user.expect("GET", public+"/echo/me", "200 user 1")
		anyone.expect("GET", public+"/echo/me", "401 missing_credentials")

		once := s.link(public+"/echo/files/a", link.Once())
		anyone.expect("HEAD", once, "200")
		anyone.expect("GET", once, "200 the file")
		anyone.expect("GET", once, "410 link_used")
	})
}
