package link_test

import (
	"errors"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/redisstore"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens/link"
)

// onRedis returns the signer of one more process.
func onRedis(t *testing.T, redisURL string, clock *testenv.Clock) *link.Signer {
	t.Helper()
	ledger, err := redisstore.Open(redisstore.Settings{URL: redisURL, Prefix: "buckler:", Now: clock.Now})
	testenv.Must(t, err)
	t.Cleanup(func() { _ = ledger.Close() })
	return link.New(keyring(t, k1), ledger, clock.Now)
}

// eachLedger runs test with two signers that share a ledger.
func eachLedger(t *testing.T, test func(t *testing.T, a, b *link.Signer, clock *testenv.Clock)) {
	t.Run("memory", func(t *testing.T) {
		s, clock := newSigner(t)
		test(t, s, s, clock)
	})
	t.Run("redis", func(t *testing.T) {
		redisURL, clock := testenv.RedisURL(t), testenv.NewClock()
		test(t, onRedis(t, redisURL, clock), onRedis(t, redisURL, clock), clock)
	})
}

func spend(t *testing.T, s *link.Signer, l *link.Link, want error) {
	t.Helper()
	if err := s.Spend(t.Context(), l); !errors.Is(err, want) {
		t.Fatalf("Spend = %v, want %v", err, want)
	}
}

func TestOneOf100ParallelUsesPasses(t *testing.T) {
	eachLedger(t, func(t *testing.T, a, b *link.Signer, _ *testenv.Clock) {
		signed := sign(t, a, "/a", link.Once())
		var passed, used atomic.Int32
		var group sync.WaitGroup
		start := make(chan struct{})
		for i := range 100 {
			// All verify first, so that Spend alone must decide.
			s := []*link.Signer{a, b}[i%2]
			l := verify(t, s, signed, nil)
			group.Go(func() {
				<-start
				switch err := s.Spend(t.Context(), l); {
				case err == nil:
					passed.Add(1)
				case errors.Is(err, link.ErrUsed):
					used.Add(1)
				default:
					t.Error(err)
				}
			})
		}
		close(start)
		group.Wait()
		if passed.Load() != 1 || used.Load() != 99 {
			t.Errorf("%d passed and %d were used, want 1 and 99", passed.Load(), used.Load())
		}
	})
}

func TestASpentLinkStaysSpent(t *testing.T) {
	eachLedger(t, func(t *testing.T, a, b *link.Signer, clock *testenv.Clock) {
		signed, twin := sign(t, a, "/a?q=x+y", link.Once()), sign(t, a, "/a?q=x+y", link.Once())
		spend(t, a, verify(t, a, signed, nil), nil)
		clock.Advance(time.Hour - time.Millisecond)
		spend(t, b, verify(t, b, twin, nil), nil)

		verify(t, b, signed, link.ErrUsed)
		verify(t, b, strings.Replace(signed, "x+y", "x%20y", 1)+"&utm=1", link.ErrUsed, link.Ignore("utm"))
		verify(t, b, strings.Replace(signed, "x+y", "z", 1), link.ErrInvalid)
		clock.Advance(time.Millisecond)
		verify(t, b, signed, link.ErrExpired)
	})
}

func TestSpend(t *testing.T) {
	s, clock := newSigner(t)
	ordinary := verify(t, s, sign(t, s, "/a"), nil)
	spend(t, s, ordinary, nil)
	spend(t, s, ordinary, nil)
	spend(t, s, nil, link.ErrInvalid)
	spend(t, s, &link.Link{URL: ordinary.URL, ExpiresAt: ordinary.ExpiresAt}, link.ErrInvalid)

	late := verify(t, s, sign(t, s, "/a", link.Once()), nil)
	clock.Advance(time.Hour)
	late.ExpiresAt = late.ExpiresAt.Add(time.Hour)
	spend(t, s, late, link.ErrExpired)
}

func TestRestartInMemory(t *testing.T) {
	before, clock := newSigner(t)
	spent, unspent, ordinary := sign(t, before, "/a", link.Once()), sign(t, before, "/a", link.Once()), sign(t, before, "/a")
	l := verify(t, before, spent, nil)
	spend(t, before, l, nil)

	after := link.New(keyring(t, k1), nonce.NewMemoryLedger(clock.Now), clock.Now)
	verify(t, after, spent, link.ErrUsed)
	spend(t, after, l, link.ErrUsed)
	verify(t, after, unspent, link.ErrUsed) // it cannot be told from a spent one
	verify(t, after, ordinary, nil)
	spend(t, after, verify(t, after, sign(t, after, "/a", link.Once()), nil), nil)
}

func TestRestartOnRedis(t *testing.T) {
	redisURL, clock := testenv.RedisURL(t), testenv.NewClock()
	before := onRedis(t, redisURL, clock)
	spent, unspent := sign(t, before, "/a", link.Once()), sign(t, before, "/a", link.Once())
	spend(t, before, verify(t, before, spent, nil), nil)

	after := onRedis(t, redisURL, clock)
	verify(t, after, spent, link.ErrUsed)
	spend(t, after, verify(t, after, unspent, nil), nil)

	withoutRedis, _ := newSigner(t)
	verify(t, withoutRedis, spent, link.ErrUsed)
}

func TestRedisDown(t *testing.T) {
	u, err := url.Parse(testenv.RedisURL(t))
	testenv.Must(t, err)
	proxy := testenv.NewProxy(t, u.Host)
	u.Host = proxy.Addr
	s := onRedis(t, u.String(), testenv.NewClock())
	signed := sign(t, s, "/a", link.Once())
	l := verify(t, s, signed, nil)

	proxy.Cut()
	_, signErr := s.Sign(t.Context(), "test", "/a", time.Hour, link.Once())
	_, verifyErr := s.Verify(t.Context(), "test", signed)
	for call, err := range map[string]error{"Sign": signErr, "Verify": verifyErr, "Spend": s.Spend(t.Context(), l)} {
		if err == nil || errors.Is(err, link.ErrInvalid) || errors.Is(err, link.ErrExpired) || errors.Is(err, link.ErrUsed) {
			t.Errorf("%s = %v, want an error that is no verdict on the link", call, err)
		}
	}
	spend(t, s, verify(t, s, sign(t, s, "/ordinary"), nil), nil)

	proxy.Restore()
	testenv.Eventually(t, "the link can be spent", func() bool { return s.Spend(t.Context(), l) == nil })
}
