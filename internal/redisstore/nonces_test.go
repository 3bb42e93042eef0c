package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/batch"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/units"
)

// flood spends an owner's nonces through all servers at once, each under a new key,
// until every server refuses. It returns how many were spent.
func flood(t *testing.T, owner string, servers ...*Client) int {
	t.Helper()
	var spent atomic.Int64
	var running sync.WaitGroup
	for _, c := range servers {
		for range 16 {
			running.Go(func() {
				for {
					err := c.Spend(t.Context(), nonce.Nonce{Owner: owner, Key: rand.Text(), Until: c.now().Add(time.Hour)})
					if err != nil || spent.Add(1) > 100_000 {
						expect(t, "the end of a flood", err, errShare)
						return
					}
				}
			})
		}
	}
	running.Wait()
	return int(spent.Load())
}

func TestOneOwnerLeavesRoomInASmallRedis(t *testing.T) {
	for _, n := range []int{1, 4} {
		t.Run(fmt.Sprint(n, " servers"), func(t *testing.T) {
			address := testenv.StartRedis(t, "--maxmemory", "10mb", "--maxmemory-policy", "noeviction")
			var servers []*Client
			for range n {
				servers = append(servers, open(t, address))
			}
			room, err := servers[0].readRoom(t.Context())
			testenv.Must(t, err)
			first := flood(t, "greedy", servers...)
			left, err := servers[0].readRoom(t.Context())
			testenv.Must(t, err)
			// The connections take some of the room too.
			if first < room/3 || left < room/(n+1)/2 {
				t.Errorf("of room for %d, one owner spent %d and left %d", room, first, left)
			}
			if second := flood(t, "next", servers[0]); second < left/4 {
				t.Errorf("of room for %d, the next owner spent %d", left, second)
			}
			for name, call := range everyCall(t.Context(), t, servers[0]) {
				expect(t, name, call(), nil)
			}
		})
	}
}

func TestAShareCountsFreshNoncesUntilTheyEnd(t *testing.T) {
	clock := testenv.NewClock()
	c := openPrivate(t, testenv.RedisURL(t), clock.Now)
	first := c.fresh()
	testenv.Must(t, c.Spend(t.Context(), first))
	for range maxShare - 2 {
		c.shares.add(first.Owner, clock.Now(), time.Hour+clockMargin)
	}
	expect(t, "a replay", c.Spend(t.Context(), first), nonce.ErrUsed)
	expect(t, "the last of the share", c.Spend(t.Context(), c.fresh()), nil)
	expect(t, "one more", c.Spend(t.Context(), c.fresh()), errShare)
	expect(t, "a replay at the limit", c.Spend(t.Context(), first), nonce.ErrUsed)
	expect(t, "another owner", c.Spend(t.Context(), nonce.Nonce{Owner: "2", Until: first.Until}), nil)
	clock.Advance(time.Hour + clockMargin - 1)
	expect(t, "while Redis holds them", c.Spend(t.Context(), c.fresh()), errShare)
	clock.Advance(1)
	expect(t, "once they have ended", c.Spend(t.Context(), c.fresh()), nil)
	if len(c.shares.queue) >= 2*minShare {
		t.Errorf("%d nonces are still counted", len(c.shares.queue))
	}
}

// Servers of the first release share the same Redis, and write an empty value.
func TestNonceOfTheFirstReleaseIsUsed(t *testing.T) {
	c := openPrivate(t, testenv.RedisURL(t), time.Now)
	testenv.Must(t, c.single.SetNX(t.Context(), string(c.keys)+"nonce:B45d85Z2pz1pFNyqpk800mjW", "", time.Minute).Err())
	expect(t, "Spend", c.Spend(t.Context(), nonce.Nonce{Key: "key", Value: "nonce", Until: time.Now().Add(time.Minute)}), nonce.ErrUsed)
}

func TestOneOfManyCopiesInOneBatchPasses(t *testing.T) {
	c := openPrivate(t, testenv.RedisURL(t), time.Now)
	// The first batch is held until the copies have filled the next, which then waits for no other.
	held, release := make(chan struct{}), make(chan struct{})
	var batches atomic.Int32
	c.pipelines = batch.New(100, time.Hour, func(ctx context.Context, calls [][]*redis.Cmd) error {
		switch batches.Add(1) {
		case 1:
			close(held)
			<-release
		case 2:
			close(release)
			if len(calls) != 100 {
				t.Errorf("the batch has %d copies", len(calls))
			}
		}
		return c.try(ctx, calls)
	})
	var first sync.WaitGroup
	first.Go(func() { expect(t, "another nonce", c.Spend(t.Context(), c.fresh()), nil) })
	<-held
	n := c.fresh()
	if got := inParallel(func() error { return c.Spend(t.Context(), n) }); got[nil] != 1 || got[nonce.ErrUsed] != 99 {
		t.Errorf("got %v", got)
	}
	first.Wait()
}

func TestOneCommandsErrorFailsNoOther(t *testing.T) {
	c := openPrivate(t, testenv.RedisURL(t), time.Now)
	spoilt := c.fresh()
	testenv.Must(t, c.single.LPush(t.Context(), c.keys.nonce(spoilt), "no string").Err())
	var calls atomic.Int32
	got := inParallel(func() string {
		if calls.Add(1)%2 == 0 {
			return fmt.Sprint("sound ", c.Spend(t.Context(), c.fresh()) == nil)
		}
		err := c.Spend(t.Context(), spoilt)
		return fmt.Sprint("spoilt ", isRefusal(err) && !errors.Is(err, nonce.ErrUsed))
	})
	if got["sound true"] != 50 || got["spoilt true"] != 50 {
		t.Errorf("got %v", got)
	}
}

func TestOneBatchCountsEachTokensRequestsInOrder(t *testing.T) {
	c := openPrivate(t, testenv.RedisURL(t), time.Now)
	var takes []*take
	for _, key := range "abaab" {
		takes = append(takes, &take{token: tokenRate{string(key), units.Rate{Requests: 2, Window: time.Hour}}})
	}
	testenv.Must(t, c.takeAll(t.Context(), takes))
	for i, want := range []string{"false 1", "false 1", "false 0", "true 0", "false 0"} {
		usage := takes[i].usage
		if got := fmt.Sprint(usage.Over, usage.Available); got != want || usage.Left <= time.Minute || usage.Left > time.Hour {
			t.Errorf("request %d: got %+v, want %s", i, usage, want)
		}
	}
	if got := c.single.Get(t.Context(), c.keys.rate("a", time.Hour)).Val(); got != "2" {
		t.Errorf("the window counts %s, and should leave out the refusal", got)
	}
}

func TestAWindowEndsThoughRequestsKeepComing(t *testing.T) {
	c, passed := openPrivate(t, testenv.RedisURL(t), time.Now), 0
	testenv.Eventually(t, "a second request passes", func() bool {
		usage, err := c.Take(t.Context(), "key", units.Rate{Requests: 1, Window: 100 * time.Millisecond})
		testenv.Must(t, err)
		if !usage.Over {
			passed++
		}
		return passed == 2
	})
}

// BenchmarkSpend has 64 callers on two cores, as one owner and as many.
func BenchmarkSpend(b *testing.B) {
	for _, owners := range []int64{1, 100_000} {
		b.Run(fmt.Sprint("owners=", owners), func(b *testing.B) {
			c, err := Open(Settings{URL: testenv.StartRedis(b), Prefix: "buckler:", Now: time.Now})
			testenv.Must(b, err)
			defer c.Close()
			var spent atomic.Int64
			until := time.Now().Add(time.Minute)
			b.SetParallelism(32)
			b.ReportAllocs()
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					i := spent.Add(1)
					n := nonce.Nonce{Owner: strconv.FormatInt(i%owners, 10), Value: strconv.FormatInt(i, 10), Until: until}
					if err := c.Spend(b.Context(), n); err != nil {
						b.Error(err)
					}
				}
			})
		})
	}
}
