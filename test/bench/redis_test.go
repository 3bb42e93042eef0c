package bench

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/redisstore"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/redistest"
)

// redisNodes is one Redis, or the masters of a cluster.
type redisNodes []*redistest.Node

func startRedis(b *testing.B, shards int) redisNodes {
	if shards == 1 {
		return redisNodes{redistest.Start(b, redistest.Security{})}
	}
	return redistest.StartCluster(b, shards, redistest.Security{}).Masters
}

func (nodes redisNodes) url() string { return "redis://" + nodes[0].Addr }

// sum adds up these fields of a section of INFO, over all nodes.
func (nodes redisNodes) sum(b *testing.B, section string, fields ...string) (sum float64) {
	for _, node := range nodes {
		info := node.InfoMap(b.Context(), section)
		testenv.Must(b, info.Err())
		for _, field := range fields {
			value, err := strconv.ParseFloat(info.Item(section, field), 64)
			testenv.Must(b, err)
			sum += value
		}
	}
	return sum
}

func (nodes redisNodes) seconds(b *testing.B) float64 {
	return nodes.sum(b, "CPU", "used_cpu_sys", "used_cpu_user")
}

func (nodes redisNodes) bytes(b *testing.B) float64 { return nodes.sum(b, "Memory", "used_memory") }

// eachInParallel runs step n times, shared among the callers.
func eachInParallel(n, callers int, step func()) {
	var group sync.WaitGroup
	for range callers {
		group.Go(func() {
			for range n / callers {
				step()
			}
		})
	}
	group.Wait()
}

// BenchmarkRedis gives what docs/redis.md works out its plan from. Each nonce is another token's and owner's.
// The peer is the least that Redis can do for it: a bare SET NX PX, in pipelines as long as the callers are many.
func BenchmarkRedis(b *testing.B) {
	const nonces = 12_800
	for _, c := range []struct {
		work            string
		shards, callers int
		target          string
	}{
		{"Redis: a nonce, with 1 at a time", 1, 1, ""},
		{"Redis: a nonce, with 64 at a time", 1, 64, "6 µs, 200 bytes"},
		{"a cluster of 3: a nonce, with 64 at a time", 3, 64, ""},
	} {
		b.Run(fmt.Sprintf("shards=%d/callers=%d", c.shards, c.callers), func(b *testing.B) {
			nodes, bare := startRedis(b, c.shards), startRedis(b, 1)
			client, err := redisstore.Open(redisstore.Settings{URL: nodes.url(), Prefix: "buckler:", Now: time.Now})
			testenv.Must(b, err)
			defer func() { testenv.Must(b, client.Close()) }()
			testenv.Must(b, client.Ping(b.Context()))
			var spent atomic.Int64
			empty, bareEmpty := nodes.bytes(b), bare.bytes(b)
			costs := compare(b, 5, func() cost {
				before := nodes.seconds(b)
				eachInParallel(nonces, c.callers, func() {
					key := fmt.Sprint(spent.Add(1))
					n := nonce.Nonce{Owner: key, Key: key, Value: rand.Text(), Until: time.Now().Add(time.Minute)}
					if err := client.Spend(b.Context(), n); err != nil {
						b.Error(err)
					}
				})
				return cost{ns: 1e9 * (nodes.seconds(b) - before) / nonces}
			}, func() cost {
				before := bare.seconds(b)
				for range nonces / c.callers {
					pipeline := bare[0].Pipeline()
					for range c.callers {
						pipeline.Do(b.Context(), "set", "buckler:nonce:"+rand.Text()[:24], 1, "nx", "px", 120_000)
					}
					_, err := pipeline.Exec(b.Context())
					testenv.Must(b, err)
				}
				return cost{ns: 1e9 * (bare.seconds(b) - before) / nonces}
			})
			describe := func(each cost, bytes float64) string {
				return fmt.Sprintf("%.1f µs of its CPU, %.0f bytes", each.ns/1e3, bytes/float64(spent.Load()))
			}
			b.ReportMetric(costs[0].ns, "ns/op")
			row(c.work, describe(costs[0], nodes.bytes(b)-empty), "a bare SET: "+describe(costs[1], bare.bytes(b)-bareEmpty),
				fmt.Sprintf("%.2f times the cost", costs[0].ns/costs[1].ns), c.target)
		})
	}
}
