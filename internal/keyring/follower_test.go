package keyring

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/buckler-auth/buckler/crypto"
)

var (
	k1 = crypto.Key{Name: "k1", Key: "the first key of these tests"}
	k2 = crypto.Key{Name: "k2", Key: "the second key of these tests"}
)

// follow starts with k1, and then follows read.
func follow(t *testing.T, read func() crypto.Config) *Live {
	cfg := crypto.Config{Keys: []crypto.Key{k1}}
	ring, err := crypto.NewKeyring(cfg)
	if err != nil {
		t.Fatal(err)
	}
	live := New(ring)
	keeper := NewKeeper(live, cfg, Server{
		Check:   func(*crypto.Keyring) error { return nil },
		Changed: func(crypto.Config) {},
		Log:     slog.New(slog.DiscardHandler),
	})
	follower := Follow(keeper, cfg, func() (crypto.Config, []string, error) { return read(), nil, nil })
	t.Cleanup(func() { _ = follower.Close() })
	return live
}

func TestLooksAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reads atomic.Int64
		live := follow(t, func() crypto.Config {
			reads.Add(1)
			return crypto.Config{Keys: []crypto.Key{k1}}
		})
		end := time.Now().Add(10 * time.Second)
		var seekers sync.WaitGroup
		for range 50 {
			seekers.Go(func() {
				for time.Now().Before(end) {
					live.Seek(t.Context(), "unknown")
				}
			})
		}
		seekers.Wait()
		if n := reads.Load(); n < 90 || n > 102 {
			t.Errorf("%d reads in 10 seconds, want about 100", n)
		}
	})
}

func TestAKeyOpensAtOnceAndSealsASecondLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		short := crypto.Key{Name: "short", Key: "abc"}
		live := follow(t, func() crypto.Config { return crypto.Config{Current: "k2", Keys: []crypto.Key{k1, k2, short}} })
		began := time.Now()
		if held := live.Seek(t.Context(), "k2"); !held.Has("k2") || held.Has("short") {
			t.Error("after one read it should have k2, and not the short key")
		}
		for live.Current() != "k2" {
			live.Seek(t.Context(), "unknown")
			synctest.Wait()
		}
		if took := time.Since(began); took != time.Second {
			t.Errorf("k2 became current after %v, want a second", took)
		}
	})
}

func TestAFileThatBlocksHoldsNobodyForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pipe := make(chan crypto.Config)
		t.Cleanup(func() { close(pipe) }) // after the follower's Close
		live := follow(t, func() crypto.Config { return <-pipe })
		if live.Seek(t.Context(), "k2").Has("k2") {
			t.Error("it has a key that it never read")
		}
	})
}
