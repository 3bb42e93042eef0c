package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// open returns a client with the default prefix, for a Redis of the test's own.
func open(t *testing.T, rawURL string) *Client {
	t.Helper()
	c, err := Open(Settings{URL: rawURL, Prefix: "buckler:", Now: time.Now})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, c.Close()) })
	return c
}

// openPrivate returns a client whose keys are the test's own, and are deleted after it.
func openPrivate(t *testing.T, rawURL string, now func() time.Time) *Client {
	t.Helper()
	c, err := Open(Settings{URL: rawURL, Prefix: "buckler:test-" + rand.Text() + ":", Now: now})
	testenv.Must(t, err)
	t.Cleanup(func() {
		for _, key := range c.names() {
			c.single.Del(context.Background(), key)
		}
		testenv.Must(t, c.Close())
	})
	return c
}

func (c *Client) names() []string {
	return slices.Sorted(slices.Values(c.single.Keys(context.Background(), string(c.keys)+"*").Val()))
}

// fresh returns a nonce that was never used, and is good for an hour.
func (c *Client) fresh() nonce.Nonce {
	return nonce.Nonce{Owner: "1", Key: "key", Value: rand.Text(), Until: c.now().Add(time.Hour)}
}

func proxied(t *testing.T) (*url.URL, *testenv.Proxy) {
	t.Helper()
	u, err := url.Parse(testenv.RedisURL(t))
	testenv.Must(t, err)
	proxy := testenv.NewProxy(t, u.Host)
	u.Host = proxy.Addr
	return u, proxy
}

func TestBadURLDoesNotShowThePassword(t *testing.T) {
	for _, rawURL := range []string{
		"",
		"127.0.0.1:6379",
		"redis::hunter2@127.0.0.1",
		"http://:hunter2@127.0.0.1",
		"redis://:hunter2%zz@127.0.0.1",
		"redis://:1/hunter2@127.0.0.1",
		"redis://:1?hunter2;@127.0.0.1",
		"redis://:1#hunter2@127.0.0.1",
		"redis://:hunter2@127.0.0.1/first",
		"redis://:hunter2@127.0.0.1?colour=red",
		"redis://:hunter2@127.0.0.1?addr=no-port",
		"redis://127.0.0.1?sentinel_password=hunter2",
		"redis+sentinel://:hunter2@127.0.0.1:1",
		"redis+sentinel://:hunter2@127.0.0.1:1,/main",
		"redis+sentinel://:hunter2@127.0.0.1:port/main",
		"redis+sentinel://:hunter2@127.0.0.1:1/main/first",
		"redis+sentinel://:1/hunter2@127.0.0.1:1/main",
		"redis+sentinel://:1?hunter2@127.0.0.1:1/main",
		"redis+sentinel://hunter2:1/x/y@127.0.0.1:1/main",
		"redis+sentinel://127.0.0.1:1/main?addr=127.0.0.1:2",
	} {
		if _, err := Open(Settings{URL: rawURL, Now: time.Now}); !errors.Is(err, errURL) {
			t.Errorf("Open(%q): got %v", rawURL, err)
		}
	}
}

func TestSentinelURL(t *testing.T) {
	got, err := parseURL("rediss+sentinel://app:p%2F@a,b:1,[::1],[::2]:2/main/3?sentinel_username=u&sentinel_password=s%26")
	testenv.Must(t, err)
	text := fmt.Sprintln(got.addresses, got.master, got.options.Username, got.options.Password, got.options.DB,
		got.options.TLSConfig != nil, got.sentinelUsername, got.sentinelPassword)
	if text != "[a:26379 b:1 [::1]:26379 [::2]:2] main app p/ 3 true u s&\n" {
		t.Errorf("got %s", text)
	}
}

func TestEchoedPasswordIsHidden(t *testing.T) {
	c := open(t, "redis://:hunter2@127.0.0.1:1")
	got := c.wrap(errors.New("ERR unknown command 'auth', with args beginning with: 'hunter2'")).Error()
	if want := "redis at 127.0.0.1:1: ERR unknown command 'auth', with args beginning with: '[password]'"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestKeysAreHashedAndExpire(t *testing.T) {
	ctx, clock := t.Context(), testenv.NewClock()
	c := openPrivate(t, testenv.RedisURL(t), clock.Now)
	testenv.Must(t, c.Spend(ctx, nonce.Nonce{Owner: "1", Key: "key", Value: "nonce", Until: clock.Now().Add(time.Hour)}))
	_, _, err := c.Add(ctx, "ada@example.com", 10*time.Minute)
	testenv.Must(t, err)
	var got []string
	for _, key := range c.names() {
		name, left := strings.TrimPrefix(key, string(c.keys)), c.single.TTL(ctx, key).Val()
		if strings.HasPrefix(name, "call:") && left > 0 && left <= 10*time.Second {
			got = append(got, "a receipt")
			continue
		}
		got = append(got, name+" "+left.Round(time.Minute).String())
	}
	if want := []string{"a receipt", "count:j-a7GD8AfzOypa3maGF1iyjG 10m0s", "nonce:B45d85Z2pz1pFNyqpk800mjW 1h1m0s"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestLostDataRevivesNoLink(t *testing.T) {
	ctx, until := t.Context(), time.Now().Add(time.Hour)
	c := openPrivate(t, testenv.RedisURL(t), time.Now)
	epoch, err := c.Epoch(ctx)
	testenv.Must(t, err)
	testenv.Must(t, c.Use(ctx, epoch, "download", "id", until))
	keys := c.names()
	if len(keys) != 1 {
		t.Fatalf("the ledger could be evicted in part: %q", keys)
	}
	testenv.Must(t, c.single.Del(ctx, keys[0]).Err())

	for _, when := range []string{"with no epoch", "with a new epoch"} {
		if used, err := c.Used(ctx, epoch, "download", "id"); err != nil || !used {
			t.Errorf("%s: Used returned %v, %v", when, used, err)
		}
		expect(t, when, c.Use(ctx, epoch, "download", "id", until), nonce.ErrUsed)
		if next, err := c.Epoch(ctx); err != nil || next == epoch {
			t.Errorf("%s: Epoch returned %q, %v", when, next, err)
		}
	}
}

func TestExpiredLinksAreDropped(t *testing.T) {
	ctx := t.Context()
	c := openPrivate(t, testenv.RedisURL(t), time.Now)
	epoch, err := c.Epoch(ctx)
	testenv.Must(t, err)
	for i := range 100 {
		testenv.Must(t, c.single.ZAdd(ctx, c.keys.ledger(), redis.Z{Score: 1e9, Member: i}).Err())
	}
	for i, want := range []int64{39, 5, 7} { // Each use adds a link and a receipt.
		testenv.Must(t, c.Use(ctx, epoch, "download", strconv.Itoa(i), time.Now().Add(time.Hour)))
		if got := c.single.ZCard(ctx, c.keys.ledger()).Val(); got != want {
			t.Errorf("%d members after use %d, want %d", got, i, want)
		}
	}
}

func TestStalledCallDoesNotOutlastItsNonce(t *testing.T) {
	clock := testenv.NewClock()
	start := clock.Now()
	c := openPrivate(t, testenv.RedisURL(t), func() time.Time {
		defer clock.Advance(time.Hour)
		return clock.Now()
	})
	expect(t, "Spend", c.Spend(t.Context(), nonce.Nonce{Until: start.Add(90 * time.Minute)}), nonce.ErrTooOld)
	if len(c.names()) != 1 {
		t.Error("the nonce was too old before it was sent")
	}
}

func TestOutageAndRecovery(t *testing.T) {
	for name, fault := range map[string]func(*testenv.Proxy){"cut": (*testenv.Proxy).Cut, "hung": (*testenv.Proxy).Hang} {
		t.Run(name, func(t *testing.T) {
			ctx, until := t.Context(), time.Now().Add(time.Hour)
			u, proxy := proxied(t)
			// The URL's options must not undo the bound on a call.
			u.RawQuery = "read_timeout=-1&context_timeout_enabled=false"
			fault(proxy)
			c := openPrivate(t, u.String(), time.Now)
			c.tryTimeout = 100 * time.Millisecond
			calls := map[string]func() error{
				"Check": func() error { _, err := c.Check(ctx); return err },
				"Spend": func() error { return c.Spend(ctx, c.fresh()) },
				"Epoch": func() error { _, err := c.Epoch(ctx); return err },
				"Used":  func() error { _, err := c.Used(ctx, "epoch", "download", "id"); return err },
				"Use":   func() error { return c.Use(ctx, "epoch", "download", "id", until) },
				"Add":   func() error { _, _, err := c.Add(ctx, "key", time.Minute); return err },
				"Reset": func() error { return c.Reset(ctx, "key") },
			}
			for _, when := range []string{"from the start", "once connected"} {
				fault(proxy)
				for call, run := range calls {
					if err := run(); err == nil || !strings.HasPrefix(err.Error(), "redis at "+proxy.Addr) {
						t.Errorf("%s, %s: got %v", call, when, err)
					}
				}
				proxy.Restore()
				testenv.Eventually(t, "Redis is back", func() bool { return calls["Spend"]() == nil })
			}
		})
	}
}
