package redisstore

import (
	"context"
	"crypto/rand"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/redistest"
	"github.com/buckler-auth/buckler/internal/units"
)

var fiveAnHour = units.Rate{Requests: 5, Window: time.Hour}

// everyCall returns the calls that requests make, each of which should succeed.
func everyCall(ctx context.Context, t *testing.T, c *Client) map[string]func() error {
	t.Helper()
	until := time.Now().Add(time.Hour)
	epoch, err := c.Epoch(ctx)
	testenv.Must(t, err)
	return map[string]func() error{
		"Spend": func() error { return c.Spend(ctx, c.fresh()) },
		"Take":  func() error { _, err := c.Take(ctx, "key", fiveAnHour); return err },
		"Epoch": func() error { _, err := c.Epoch(ctx); return err },
		"Used":  func() error { _, err := c.Used(ctx, epoch, "download", "id"); return err },
		"Use":   func() error { return c.Use(ctx, epoch, "download", rand.Text(), until) },
		"Add":   func() error { _, _, err := c.Add(ctx, "key", time.Minute); return err },
		"Count": func() error { _, _, err := c.Count(ctx, "key", time.Minute); return err },
		"Reset": func() error { return c.Reset(ctx, "key") },
	}
}

// fillPool leaves n idle connections.
func fillPool(t *testing.T, c *Client, n int) {
	t.Helper()
	var held []*redis.Conn
	for range n {
		held = append(held, c.single.Conn())
		testenv.Must(t, held[len(held)-1].Ping(t.Context()).Err())
	}
	for _, conn := range held {
		testenv.Must(t, conn.Close())
	}
}

func TestTLSConnectionsClosedWhileIdle(t *testing.T) {
	ctx, address := t.Context(), testenv.StartRedisTLS(t)
	c, admin := openPrivate(t, address+"&pool_size=8", time.Now), openPrivate(t, address, time.Now)
	calls := everyCall(ctx, t, c)
	calls["Ping"] = func() error { return c.Ping(ctx) }
	for name, call := range calls {
		fillPool(t, c, 8)
		if closed, err := admin.single.ClientKillByFilter(ctx, "TYPE", "normal").Result(); closed != 8 {
			t.Fatalf("closed %d connections: %v", closed, err)
		}
		expect(t, name, call(), nil)
	}
}

func TestCancelledRequestStillGetsItsAnswer(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	calls := everyCall(ctx, t, openPrivate(t, testenv.RedisURL(t), time.Now))
	cancel()
	for name, call := range calls {
		expect(t, name, call(), nil)
	}
}

func TestLeavesADemotedServer(t *testing.T) {
	ctx := t.Context()
	next, err := url.Parse(testenv.StartRedis(t))
	testenv.Must(t, err)
	proxy := testenv.NewProxy(t, strings.TrimPrefix(testenv.StartRedis(t), "redis://"))
	c := openPrivate(t, "redis://"+proxy.Addr, time.Now)
	testenv.Must(t, c.single.Do(ctx, "REPLICAOF", next.Hostname(), next.Port()).Err())
	if err := c.Ping(ctx); err == nil || !strings.Contains(err.Error(), "READONLY") {
		t.Errorf("Ping of a replica: got %v", err)
	}
	testenv.Must(t, c.single.Ping(ctx).Err())
	proxy.Retarget(next.Host)
	n := c.fresh()
	expect(t, "first", c.Spend(ctx, n), nil)
	expect(t, "second", c.Spend(ctx, n), nonce.ErrUsed)
}

func TestSilentlyDroppedConnectionsCostOneTimeout(t *testing.T) {
	t.Parallel()
	u, proxy := proxied(t)
	c := openPrivate(t, u.String(), time.Now)
	fillPool(t, c, 8)
	proxy.Failover()
	n := c.fresh()
	expect(t, "first", c.Spend(t.Context(), n), nil)
	expect(t, "second", c.Spend(t.Context(), n), nonce.ErrUsed)
}

func TestAResentCallIsNotTakenForAnother(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	u, proxy := proxied(t)
	c := openPrivate(t, u.String(), time.Now)
	epoch, err := c.Epoch(ctx)
	testenv.Must(t, err)
	var lost atomic.Int32
	loseAnswer := func() {
		proxy.BeforeAnswer("buckler:", func() {
			lost.Add(1)
			proxy.Cut()
			proxy.Restore()
		})
	}
	n := c.fresh()
	for name, use := range map[string]func() error{
		"Spend": func() error { return c.Spend(ctx, n) },
		"Use":   func() error { return c.Use(ctx, epoch, "download", "id", n.Until) },
	} {
		loseAnswer()
		expect(t, name+", lost answer", use(), nil)
		expect(t, name+", replay", use(), nonce.ErrUsed)
		loseAnswer()
		expect(t, name+", replay with a lost answer", use(), nonce.ErrUsed)
	}
	for want := 1; want <= 6; want++ {
		loseAnswer()
		if count, _, err := c.Add(ctx, "key", time.Minute); count != want || err != nil {
			t.Errorf("event %d was counted as %d, %v", want, count, err)
		}
		loseAnswer()
		if got, err := c.Take(ctx, "key", fiveAnHour); got.Available != max(5-want, 0) || got.Over != (want == 6) || err != nil {
			t.Errorf("request %d got %+v, %v", want, got, err)
		}
	}
	if lost.Load() != 16 {
		t.Errorf("%d answers were lost, want 16", lost.Load())
	}
}

func TestAnAnswerThatIsCutShortIsNoAnswer(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	u, proxy := proxied(t)
	c := openPrivate(t, u.String(), time.Now)
	epoch, err := c.Epoch(ctx)
	testenv.Must(t, err)

	proxy.CutAnswerShort()
	if again, err := c.Epoch(ctx); again != epoch || err != nil {
		t.Errorf("the epoch %q came as %q, %v", epoch, again, err)
	}
	proxy.CutAnswerShort()
	if used, err := c.Used(ctx, epoch, "download", "id"); used || err != nil {
		t.Errorf("of an unused link, Used says %v, %v", used, err)
	}
	proxy.CutAnswerShort()
	if count, _, err := c.Add(ctx, "key", time.Minute); count != 1 || err != nil {
		t.Errorf("one event was counted as %d, %v", count, err)
	}
}

func TestANewConnectionTakesThePasswordAsItIsNow(t *testing.T) {
	server := redistest.Start(t, redistest.Security{Password: "admin"}, "user app on >first ~* +@all")
	var current atomic.Value
	current.Store("redis://app:first@" + server.Addr)
	c, err := Open(Settings{URL: current.Load().(string), CurrentURL: func() string { return current.Load().(string) }, Now: time.Now})
	testenv.Must(t, err)
	defer c.Close()
	testenv.Must(t, c.Ping(t.Context()))
	server.Run(t, "acl", "setuser", "app", "resetpass", ">second")
	for _, rawURL := range []string{"redis://app:second@127.0.0.1:1/9", "", "redis://other:third@" + server.Addr} {
		current.Store(rawURL)
		server.Run(t, "client", "kill", "user", "app")
		expect(t, "with "+rawURL, c.Ping(t.Context()), nil)
	}
}
