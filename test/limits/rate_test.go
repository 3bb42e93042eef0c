package limits_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

const limited = "429 rate_limited"

func told(a rig.Answer) string {
	return a.Header.Get("RateLimit-Policy") + " | " + a.Header.Get("RateLimit") + " | " + a.Header.Get("Retry-After")
}

// available returns the a of an answer's RateLimit. With Redis, the w beside it runs on the real clock.
func available(a rig.Answer) string {
	count, _, _ := strings.Cut(strings.TrimPrefix(a.Header.Get("RateLimit"), `"token";a=`), ";")
	return count
}

func TestAnswersTellTheRate(t *testing.T) {
	eachScheme(t, func(t *testing.T, sign scheme) {
		s := startAlone(t, "")
		token := s.Issue(tokens.WithRate("2/1m"))
		for _, step := range []struct {
			wait       time.Duration
			want, told string
		}{
			{0, "200", `"token";q=2;w=60 | "token";a=1;w=60 | `},
			{10500 * time.Millisecond, "200", `"token";q=2;w=60 | "token";a=0;w=50 | `},
			{0, limited, `"token";q=2;w=60 | "token";a=0;w=50 | 50`},
			{49499 * time.Millisecond, limited, `"token";q=2;w=60 | "token";a=0;w=1 | 1`},
			{time.Millisecond, "200", `"token";q=2;w=60 | "token";a=1;w=60 | `},
		} {
			s.Clock.Advance(step.wait)
			rig.Equal(t, "the headers", told(s.expect(sign, token, "", step.want)), step.told)
		}
		rig.Equal(t, "the headers with no rate", told(s.expect(sign, s.Issue(), "", "200")), " |  | ")
	})
}

func TestTheSettingIsEachTokensDefault(t *testing.T) {
	eachCounter(t, func(t *testing.T, redis string) {
		s := startAlone(t, redis, func(c *config.Config) { c.Tokens.RateLimit = "1/1h" })
		one, other, own := s.Issue(), s.Issue(), s.Issue(tokens.WithRate("2/1h"))
		for _, token := range []*tokens.Issued{one, other, own, own} {
			s.expect(rfc9421, token, "", "200")
		}
		for _, token := range []*tokens.Issued{one, other, own} {
			s.expect(shield, token, "", limited)
			s.expect(rfc9421, token, "", limited)
		}
		// The refused requests were not counted, so a higher rate gives the whole difference.
		s.update(own, func(t *tokens.Token) { t.Rate = "4/1h" })
		rig.Equal(t, "after raising the rate", available(s.expect(shield, own, "", "200")), 1)
		s.update(own, func(t *tokens.Token) { t.Rate = "" })
		s.expect(shield, own, "", limited)
		s.update(own, func(t *tokens.Token) { t.Rate = "5/10m" })
		rig.Equal(t, "under another window", available(s.expect(shield, own, "", "200")), 4)
	})
}

func TestOnlyTheOwnersRequestsCount(t *testing.T) {
	eachCounter(t, func(t *testing.T, redis string) {
		s := startAlone(t, redis)
		token := s.Issue(tokens.WithRate("4/1h"), tokens.WithNetworks(networks("127.0.0.0/8")...), tokens.Strict(), tokens.WithScopes("posts.manage"))
		first, outside := rfc9421(s, token, "/api/posts"), rfc9421(s, token, "/api/me")
		rig.Equal(t, "under two middlewares", available(rig.Expect(t, s.request("/api/posts", first, ""), "200")), 3)

		refused := func(path string, header http.Header, from, want string) {
			t.Helper()
			rig.Equal(t, "the headers of "+want, told(rig.Expect(t, s.request(path, header, from), want)), " |  | ")
		}
		refused("/api/posts", first, "", "401 signature_replayed")
		refused("/api/other", rfc9421(s, token, "/api/me"), "", "401 invalid_token")
		refused("/api/me", shield(s, token, ""), "", "401 signature_required")
		refused("/api/me", outside, "192.0.2.1", "403 address_not_allowed")
		refused("/api/me", outside, "", "401 signature_replayed")
		testenv.Must(t, s.Tokens.SetExpiry(t.Context(), "1", token.Key, s.Clock.Now()))
		refused("/api/me", rfc9421(s, token, "/api/me"), "", "401 token_expired")
		testenv.Must(t, s.Tokens.SetExpiry(t.Context(), "1", token.Key, time.Time{}))

		lacking := rig.Expect(t, s.request("/api/moderation", rfc9421(s, token, "/api/moderation"), ""), "403 insufficient_scope")
		rig.Equal(t, "after the refusals", available(lacking), 2)
	})
}

func TestALimitedRequestIsNoFailureAndCannotBeKept(t *testing.T) {
	eachCounter(t, func(t *testing.T, redis string) {
		s := startAlone(t, redis, func(c *config.Config) { c.Attempts.MaxFailuresPerMinute, c.HTTP.Responses = 1, "shield" })
		token := s.Issue(tokens.WithRate("1/1h"))
		s.expect(shield, token, "", "200")
		s.expect(shield, token, "", limited)
		over := rfc9421(s, token, "/api/me")
		if wait := rig.Expect(t, s.request("/api/me", over, ""), limited).Header.Get("Retry-After"); len(wait) != len("3600") {
			t.Errorf("Retry-After is %q", wait)
		}
		rig.Equal(t, "the attempts", s.Attempts(), "")
		rig.Expect(t, s.request("/api/me", http.Header{}, ""), "401")
		s.update(token, func(t *tokens.Token) { t.Rate = "" })
		rig.Expect(t, s.request("/api/me", over, ""), "401 signature_replayed")
	})
}

// together sends the requests at once, and counts each answer.
func together(t *testing.T, requests []*http.Request) map[string]int {
	var wg sync.WaitGroup
	answers := make([]string, len(requests))
	for i, r := range requests {
		wg.Go(func() { answers[i] = rig.Send(t, r).String() })
	}
	wg.Wait()
	counts := map[string]int{}
	for _, answer := range answers {
		counts[answer]++
	}
	return counts
}

func TestTwoServersOnOneRedis(t *testing.T) {
	db, redis := testenv.NewDB(t, "sqlite"), testenv.StartRedis(t)
	servers := []*server{start(t, db, rig.Settings(db), redis), start(t, db, rig.Settings(db), redis)}
	hundred := func(header func(i int) http.Header) (requests []*http.Request) {
		for i := range 100 {
			requests = append(requests, servers[i%2].request("/api/me", header(i), ""))
		}
		return requests
	}
	token := servers[0].Issue(tokens.WithRate("37/1h"))
	mixed := hundred(func(i int) http.Header { return []scheme{shield, rfc9421, rfc9421}[i%3](servers[0], token, "/api/me") })
	rig.Equal(t, "100 requests", together(t, mixed), map[string]int{"200": 37, limited: 63})

	for _, rate := range []string{"", "2/1h"} {
		token = servers[0].Issue(tokens.WithRate(rate))
		once := rfc9421(servers[0], token, "/api/me")
		rig.Equal(t, "100 copies", together(t, hundred(func(int) http.Header { return once })), map[string]int{"200": 1, "401 signature_replayed": 99})
		servers[1].expect(rfc9421, token, "", "200")
	}
}

func TestAServerCountsAloneWhileRedisIsDown(t *testing.T) {
	proxy := testenv.NewProxy(t, strings.TrimPrefix(testenv.StartRedis(t), "redis://"))
	s := startAlone(t, "redis://"+proxy.Addr)
	token := s.Issue(tokens.WithRate("4/1h"))
	s.expect(shield, token, "", "200")
	s.expect(rfc9421, token, "", "200")
	proxy.Cut()
	s.expect(rfc9421, token, "", "503 unavailable")
	for _, want := range []string{"200", "200", limited} {
		s.expect(shield, token, "", want)
	}
	rig.Equal(t, "warnings", strings.Count(s.Log.String(), "counts the rates of tokens alone"), 1)

	proxy.Restore()
	testenv.Eventually(t, "Redis counts again", func() bool {
		s.Clock.Advance(time.Second)
		return available(rig.Send(t, s.request("/api/me", shield(s, token, ""), ""))) == "1"
	})
}

func TestARequestWithTwoSignaturesCountsOnce(t *testing.T) {
	eachCounter(t, func(t *testing.T, redis string) {
		s := startAlone(t, redis)
		token := s.Issue(tokens.WithRate("5/1h"))
		header := rfc9421(s, token, "/api/me")
		for name, values := range rfc9421(s, token, "/api/me") {
			header.Add(name, strings.Replace(values[0], "sig1=", "sig2=", 1))
		}
		rig.Equal(t, "available", available(rig.Expect(t, s.request("/api/me", header, ""), "200")), 4)
	})
}

func TestOnlyAFreshAndWholeRequestIsCounted(t *testing.T) {
	eachCounter(t, func(t *testing.T, redis string) {
		s := startAlone(t, redis)
		token := s.Issue(tokens.WithRate("5/1h"))
		unsigned := rig.Chunked(rig.Request(t, s.url+"/api/me", "", "not signed"))
		unsigned.Header = rfc9421(s, token, "/api/me")
		rig.Expect(t, unsigned, "401 malformed_credentials")
		header := rfc9421(s, token, "/api/me")
		rig.Expect(t, s.request("/api/me", header, ""), "200")
		rig.Expect(t, s.request("/api/me", header, ""), "401 signature_replayed")
		last := rig.Expect(t, s.request("/api/me", rfc9421(s, token, "/api/me"), ""), "200")
		rig.Equal(t, "available", available(last), 3)
	})
}
