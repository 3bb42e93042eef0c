package bench

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime"
	"sync"
	"testing"
	"time"

	echojwt "github.com/labstack/echo-jwt/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// random returns a side that sends n requests a round, each with one of the headers.
func (r *route) random(n int, authorizations []string) func() cost {
	header := http.Header{}
	return func() cost {
		return measure(n, func(int) {
			i := rand.IntN(len(authorizations))
			header["Authorization"] = authorizations[i : i+1]
			r.send(header)
		})
	}
}

// warm sends each header once, from many goroutines, and writes the uses.
func warm(b *testing.B, auth *buckler.Auth, authorizations []string) {
	const senders = 64
	var group sync.WaitGroup
	for first := range senders {
		r, header := newRoute(b, kibibyte, auth.Require()), http.Header{}
		group.Go(func() {
			for i := first; i < len(authorizations) && !b.Failed(); i += senders {
				header["Authorization"] = authorizations[i : i+1]
				if !r.passes(header) {
					b.Errorf("refused: %s", r.Body)
				}
			}
		})
	}
	group.Wait()
	testenv.Must(b, guard.Of(auth).Verifier.Flush(b.Context()))
}

// withUses ends each round by writing its uses, and adds that to its cost.
func withUses(b *testing.B, auth *buckler.Auth, n int, side func() cost) func() cost {
	return func() cost {
		c := side()
		c.ns += measure(1, func(int) { testenv.Must(b, guard.Of(auth).Verifier.Flush(b.Context())) }).ns / float64(n)
		return c
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties sync.Pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// bearers returns a JWT for each of n devices.
func bearers(b *testing.B, n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = "Bearer " + newJWT(b, fmt.Sprint(i), []byte(secret))
	}
	return all
}

func BenchmarkManyTokens(b *testing.B) {
	peer := newRoute(b, kibibyte, echojwt.JWT([]byte(secret))).random(10_000, bearers(b, 100_000))
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			d, all, work := newDevices(b, "sqlite", false, n), headers(n, kibibyte), thousands(n)+" tokens"
			b.Run("cached", func(b *testing.B) {
				work, before := work, liveHeap()
				auth := d.open(b, func(cfg *config.Config) {
					if n > model.DefaultCacheSize {
						cfg.Tokens.CacheSize, work = n, work+", cache_size to match"
					}
				})
				warm(b, auth, all)
				time.Sleep(time.Second) // no entry is younger than the TTL
				each := (liveHeap() - before) / float64(n)
				costs := compare(b, 15, newRoute(b, kibibyte, auth.Require()).random(20_000, all), peer)
				report(b, work+", warm", costs[0], "echo-jwt", costs[1], "over 1")
				b.ReportMetric(each, "B/token")
				row(work+": heap for each", fmt.Sprintf("%.0f bytes", each), "", "", "500")
			})
			if n <= model.DefaultCacheSize {
				return
			}
			b.Run("past the cache", func(b *testing.B) {
				const round = 10_000
				full, none := d.open(b, nil), d.open(b, func(cfg *config.Config) { cfg.Tokens.CacheTTL = 0 })
				warm(b, full, all[:model.DefaultCacheSize])
				costs := compare(b, 7,
					withUses(b, full, round, newRoute(b, kibibyte, full.Require()).random(round, all)),
					withUses(b, none, round, newRoute(b, kibibyte, none.Require()).random(round, all)), peer)
				report(b, work+", default cache_size", costs[0], "echo-jwt", costs[2], "")
				report(b, work+", default cache_size", costs[0], "no cache", costs[1], "about 1")
			})
		})
	}
}

// Each unknown key is new, so the cache can only add to its cost.
func BenchmarkUnknownKeys(b *testing.B) {
	d, next := newDevices(b, "sqlite", false, 100_000), 1_000_000
	side := func(auth *buckler.Auth) func() cost {
		r, hash := newRoute(b, nil, auth.Require()), fmt.Sprintf(":%064x", 0)
		r.Body = nil
		return func() cost {
			return measure(5000, func(int) {
				if next++; r.passes(http.Header{"Authorization": {"HMAC-SHA256 " + keyOf(next) + hash}}) {
					b.Fatal("an unknown key passed")
				}
			})
		}
	}
	costs := compare(b, 11, side(d.open(b, nil)), side(d.open(b, func(cfg *config.Config) { cfg.Tokens.CacheTTL = 0 })))
	report(b, "a flood of unknown keys", costs[0], "no cache", costs[1], "about 1")
}

// BenchmarkStatements times what docs/scaling.md works out a database's load from, with one statement at a time.
func BenchmarkStatements(b *testing.B) {
	for _, driver := range []string{"postgres", "mysql"} {
		b.Run(driver, func(b *testing.B) {
			d := newDevices(b, driver, false, 100_000)
			rows, second := optin.Of(d.open(b, nil)).Store.Tokens(), time.Now().Unix()
			log := rows.Changes()
			d.insert("auth_identities_changes (tag, token_id)", 1500, func(i int) string { return fmt.Sprintf("(1, %d)", d.n+1+i) })
			lookups := func(size int) func() cost {
				return func() cost {
					keys := make([]string, size)
					c := measure(100, func(int) {
						for i := range keys {
							keys[i] = keyOf(rand.IntN(d.n))
						}
						_, err := rows.Lookup(b.Context(), keys)
						testenv.Must(b, err)
					})
					return cost{ns: c.ns / float64(size)}
				}
			}
			touch := func() cost {
				uses := make([]model.Use, 2000)
				second++
				for i, id := range rand.Perm(d.n)[:len(uses)] {
					uses[i] = model.Use{ID: int64(id + 1), At: second, Count: int64(1 + i%5), Address: fmt.Sprint("192.0.", i/250, ".", i%250)}
				}
				return cost{ns: measure(1, func(int) { testenv.Must(b, rows.Touch(b.Context(), uses)) }).ns / float64(len(uses))}
			}
			ask := func() cost {
				return measure(20, func(int) {
					_, err := log.Next(b.Context())
					testenv.Must(b, err)
				})
			}
			costs := compare(b, 7, lookups(1), lookups(32), touch, ask)
			b.ReportMetric(0, "ns/op")
			for i, work := range []string{"a key looked up alone", "a key looked up among 32", "a last use written among 500", "a read of the change log"} {
				row(serverNames[driver]+": "+work, fmt.Sprintf("%.0f µs", costs[i].ns/1e3), "", "", "")
			}
		})
	}
}
