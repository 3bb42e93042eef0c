package routes

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
)

func timed(request func()) time.Duration {
	start := time.Now()
	request()
	return time.Since(start)
}

func percentile(times []time.Duration, p int) float64 {
	slices.Sort(times)
	return float64(times[len(times)*p/100])
}

// BenchmarkUnknownAddress compares wrong sign-ins for an unknown and a known address, at the real costs.
func BenchmarkUnknownAddress(b *testing.B) {
	s := own(b, "sqlite", "password", withCosts(0, 0))
	s.signUp(zoe, first)
	var known, unknown []time.Duration
	for b.Loop() {
		s.clock.Advance(time.Hour) // past every limit
		known = append(known, timed(func() { s.login(zoe, later).is("401 invalid_credentials") }))
		unknown = append(unknown, timed(func() { s.login("nobody@example.com", later).is("401 invalid_credentials") }))
	}
	b.ReportMetric(percentile(unknown, 50)/percentile(known, 50), "unknown/known")
}

// BenchmarkFlood compares signed requests with and without 32 clients signing in from ever new addresses.
func BenchmarkFlood(b *testing.B) {
	s := own(b, "sqlite", "password").restart(func(cfg *config.Config) { cfg.Tokens.CacheTTL = time.Second }, withCosts(0, 0))
	phone := s.signUp(zoe, first)
	var calm, flooded []time.Duration
	for range b.N {
		calm = append(calm, timed(func() { s.me(phone).is("200") }))
	}
	var stop atomic.Bool
	var sent atomic.Uint32
	var flood sync.WaitGroup
	defer flood.Wait()
	defer stop.Store(true)
	for range 32 {
		flood.Go(func() {
			for !stop.Load() {
				n := sent.Add(1)
				s.login(fmt.Sprint(n, zoe), later, object{"from": netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)}).String()})
			}
		})
	}
	s.login(zoe, first).is("201") // by now the flood is in line
	for range b.N {
		flooded = append(flooded, timed(func() { s.me(phone).is("200") }))
	}
	b.ReportMetric(percentile(flooded, 50)/percentile(calm, 50), "flooded/calm-p50")
	b.ReportMetric(percentile(flooded, 99)/percentile(calm, 99), "flooded/calm-p99")
}
