package redisstore

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/redistest"
	"github.com/buckler-auth/buckler/internal/units"
)

func expectServes(t *testing.T, c *Client) {
	t.Helper()
	for name, call := range everyCall(t.Context(), t, c) {
		expect(t, name, call(), nil)
	}
	if warnings, err := c.Check(t.Context()); len(warnings) > 0 || err != nil {
		t.Errorf("Check: %q, %v", warnings, err)
	}
}

func expectFailure(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v, want %q", err, text)
	}
}

// traffic spends fresh nonces until it is stopped.
type traffic struct {
	mu     sync.Mutex
	passed []nonce.Nonce
	errs   []error
	stop   func()
}

// startTraffic fails the test if a fresh nonce is called a replay. With each nonce it also runs more, unless that is nil.
func startTraffic(t *testing.T, c *Client, more func() error) *traffic {
	f := &traffic{}
	var stopped atomic.Bool
	var running sync.WaitGroup
	for range 8 {
		running.Go(func() {
			for ; !stopped.Load(); time.Sleep(10 * time.Millisecond) {
				n := c.fresh()
				err := c.Spend(t.Context(), n)
				if err == nil && more != nil {
					err = more()
				}
				if errors.Is(err, nonce.ErrUsed) {
					t.Error("a first use was called a replay")
				}
				f.note(n, err)
			}
		})
	}
	f.stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	t.Cleanup(f.stop)
	return f
}

func (f *traffic) note(n nonce.Nonce, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil {
		f.errs = append(f.errs, err)
	} else {
		f.passed = append(f.passed, n)
	}
}

func (f *traffic) sofar() (passed []nonce.Nonce, errs []error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.passed, f.errs
}

// awaitRun returns all that has passed, once n further nonces have passed with no error between them.
func (f *traffic) awaitRun(t *testing.T, n int) []nonce.Nonce {
	t.Helper()
	from, errsBefore := f.sofar()
	testenv.Eventually(t, "the traffic passes", func() bool {
		passed, errs := f.sofar()
		if len(errs) > len(errsBefore) {
			from, errsBefore = passed, errs
		}
		return len(passed) >= len(from)+n
	})
	passed, _ := f.sofar()
	return passed
}

func expectSpent(t *testing.T, c *Client, nonces []nonce.Nonce) {
	t.Helper()
	for _, n := range nonces {
		expect(t, "a replay", c.Spend(t.Context(), n), nonce.ErrUsed)
	}
}

// survivesKilledMaster checks that calls fail while master is gone, recover, and still know what was replicated.
func survivesKilledMaster(t *testing.T, c *Client, master *redistest.Node, kill func()) {
	f := startTraffic(t, c, nil)
	replicated := f.awaitRun(t, 60)
	master.AwaitReplica(t)
	kill()
	testenv.Eventually(t, "a call fails", func() bool {
		_, errs := f.sofar()
		return len(errs) > 0
	})
	testenv.Eventually(t, "Redis is ready again", func() bool { return c.Ping(t.Context()) == nil })
	f.awaitRun(t, 60)
	f.stop()
	expectSpent(t, c, replicated)
	expectServes(t, c)
}

func TestCluster(t *testing.T) {
	t.Parallel()
	single, more := manualACL(t)
	cluster := redistest.StartCluster(t, 3, redistest.Security{}, "user buckler "+strings.Join(append(single, more...), " "))
	masters := cluster.Masters
	address := "redis://buckler:PASSWORD@" + masters[0].Addr
	c, other := open(t, address), open(t, "redis://"+masters[1].Addr)

	t.Run("every call, under the manual's ACL", func(t *testing.T) {
		expectServes(t, c)
		for range 100 {
			testenv.Must(t, c.Spend(t.Context(), c.fresh()))
		}
		for _, master := range masters {
			if held := len(master.Keys(t.Context(), "buckler:nonce:*").Val()); held < 10 {
				t.Errorf("a shard has %d of 100 nonces", held)
			}
			if left := master.Keys(t.Context(), "buckler:check*").Val(); len(left) > 0 {
				t.Errorf("the check left %q", left)
			}
			if denied := master.Run(t, "acl", "log").([]any); len(denied) > 0 {
				t.Errorf("Redis denied %v", denied)
			}
		}
	})
	t.Run("one of 100 copies passes on two servers", func(t *testing.T) {
		var calls atomic.Int32
		n := c.fresh()
		got := inParallel(func() error { return []*Client{c, other}[calls.Add(1)%2].Spend(t.Context(), n) })
		if got[nil] != 1 || got[nonce.ErrUsed] != 99 {
			t.Errorf("got %v", got)
		}
	})
	t.Run("each shard is checked", func(t *testing.T) {
		for _, master := range masters {
			master.Run(t, "acl", "setuser", "buckler", "-time")
			expectFailure(t, c.Ping(t.Context()), "ACL")
			master.Run(t, "acl", "setuser", "buckler", "+time")
			master.Run(t, "config", "set", "maxmemory", "64mb")
			master.Run(t, "config", "set", "maxmemory-policy", "allkeys-lru")
			if warnings, err := c.Check(t.Context()); len(warnings) != 1 || err != nil {
				t.Errorf("with eviction: %q, %v", warnings, err)
			}
			if room, err := c.readRoom(t.Context()); room > 64<<20/nonceBytes || err != nil {
				t.Errorf("room for %d, %v", room, err)
			}
			master.Run(t, "config", "set", "maxmemory", "0")
		}
	})
	t.Run("down at the start", func(t *testing.T) {
		proxy := testenv.NewProxy(t, masters[2].Addr)
		proxy.Cut()
		late := open(t, "redis://"+proxy.Addr)
		expectFailure(t, late.Ping(t.Context()), "redis at")
		expectServes(t, open(t, "redis://"+proxy.Addr+"?addr="+masters[1].Addr))
		proxy.Restore()
		expectServes(t, late)
	})
	t.Run("a database number", func(t *testing.T) {
		expectFailure(t, open(t, cluster.URL()+"/1").Ping(t.Context()), "set redis.prefix")
	})
	t.Run("a slot that is half moved", func(t *testing.T) {
		before, during := c.fresh(), c.fresh()
		testenv.Must(t, c.Spend(t.Context(), before))
		for _, n := range []nonce.Nonce{during, before} {
			move := cluster.BeginMove(t, c.keys.nonce(n))
			if n == during {
				expect(t, "a first use", c.Spend(t.Context(), n), nil)
			}
			expectSpent(t, other, []nonce.Nonce{n})
			move.MoveKeys(t)
			expectSpent(t, other, []nonce.Nonce{n})
			move.Finish(t)
			expectSpent(t, other, []nonce.Nonce{n})
		}
	})
	t.Run("resharding under traffic", func(t *testing.T) {
		ctx, rate := t.Context(), units.Rate{Requests: 1e6, Window: time.Hour}
		epoch, err := c.Epoch(ctx)
		testenv.Must(t, err)
		f := startTraffic(t, c, func() error {
			_, rateErr := c.Take(ctx, "moving", rate)
			_, _, countErr := c.Add(ctx, "moving", time.Hour)
			return errors.Join(rateErr, countErr, c.Use(ctx, epoch, "download", rand.Text(), time.Now().Add(time.Hour)))
		})
		for _, key := range []string{c.keys.rate("moving", time.Hour), c.keys.counter("moving"), c.keys.ledger()} {
			passed := f.awaitRun(t, 20)
			cluster.BeginMove(t, key).Finish(t)
			cluster.BeginMove(t, c.keys.nonce(passed[len(passed)-1])).Finish(t)
		}
		f.awaitRun(t, 20)
		f.stop()
		passed, errs := f.sofar()
		testenv.Must(t, errors.Join(errs...))
		expectSpent(t, other, passed)
		usage, rateErr := other.Take(ctx, "moving", rate)
		count, _, countErr := other.Count(ctx, "moving", time.Hour)
		testenv.Must(t, errors.Join(rateErr, countErr))
		if taken := rate.Requests - usage.Available - 1; taken != len(passed) || count != len(passed) {
			t.Errorf("%d requests were counted as %d and %d", len(passed), taken, count)
		}
	})
	t.Run("the master in the URL is killed under traffic", func(t *testing.T) {
		replica := cluster.AddReplica(t, masters[0])
		survivesKilledMaster(t, c, masters[0], func() { cluster.Kill(t, masters[0], replica) })
		// This client sent nothing meanwhile, and still knows only the old master.
		expectServes(t, other)
	})
}

func TestOneShardWithAPasswordAndTLS(t *testing.T) {
	t.Parallel()
	certificate := redistest.NewCertificate(t)
	node := redistest.StartCluster(t, 1, redistest.Security{Password: "hunter2", TLS: certificate}).Masters[0]
	for _, option := range []string{"", "?tls_verify_node_host=true"} {
		c := open(t, "rediss://:hunter2@"+node.Addr+option)
		expectFailure(t, c.Ping(t.Context()), "certificate")
		c.dialer.tls.RootCAs = certificate.Roots
		expectServes(t, c)
		if !c.isCluster.Load() {
			t.Error("the cluster was not detected")
		}
	}
}

func TestSentinelFailover(t *testing.T) {
	t.Parallel()
	certificate := redistest.NewCertificate(t)
	rules, _ := manualACL(t)
	w := redistest.StartSentinel(t, redistest.Security{Password: "admin", TLS: certificate}, "hunter2",
		"user buckler +select "+strings.Join(rules, " "))
	dead, _ := testenv.FreeAddr(t)
	c := open(t, fmt.Sprintf("rediss+sentinel://buckler:PASSWORD@%s,%s/main/2?sentinel_password=hunter2", dead, w.Sentinel.Addr))
	c.dialer.tls.RootCAs = certificate.Roots
	expectServes(t, c)
	if held := w.Master.InfoMap(t.Context(), "keyspace").Item("Keyspace", "db2"); held == "" {
		t.Error("database 2 is empty")
	}
	survivesKilledMaster(t, c, w.Master, func() { w.KillMaster(t) })
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	w := redistest.StartSentinel(t, redistest.Security{Password: "hunter2"}, "")
	address := "redis+sentinel://:hunter2@" + w.Sentinel.Addr
	c := open(t, address+"/main")
	expectServes(t, c)
	expectFailure(t, open(t, address+"/other").Ping(t.Context()), "no sentinel knows")
	expectFailure(t, open(t, "redis://"+w.Sentinel.Addr).Ping(t.Context()), "redis+sentinel://")

	w.Sentinel.Run(t, "acl", "setuser", "default", "resetpass", ">hunter2")
	expectServes(t, open(t, address+"/main"))
	expectFailure(t, open(t, address+"/main?sentinel_password=wrong").Ping(t.Context()), "signing in to a sentinel")

	// The old master lives on, and takes writes for some seconds more.
	n := c.fresh()
	testenv.Must(t, c.Spend(t.Context(), n))
	w.Master.AwaitReplica(t)
	w.Sentinel.Run(t, "sentinel", "failover", "main")
	testenv.Eventually(t, "the client has left the old master", func() bool {
		next := c.fresh()
		return c.Spend(t.Context(), next) == nil && w.Master.Exists(t.Context(), c.keys.nonce(next)).Val() == 0
	})
	expectSpent(t, c, []nonce.Nonce{n})
}
