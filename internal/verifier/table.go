package verifier

import (
	"hash/maphash"
	"math/rand/v2"
	"sync"
	"sync/atomic"
)

const (
	tableShards = 64
	// evictionSample is how many entries are compared to find one to drop.
	evictionSample = 8
	// A full table takes one new token in admitOneIn. A busy token is soon in, while
	// devices that each call in turn do not push one another out before their next call.
	admitOneIn = 8
)

// table is a bounded map of entries. When full it drops the least recently used of a random sample. An
// entry knows its last use anyway, so a hit writes nothing here, and no order has to be kept.
type table struct {
	limit  int64
	size   atomic.Int64
	seed   maphash.Seed
	shards [tableShards]tableShard
}

type tableShard struct {
	mu      sync.RWMutex
	entries map[string]*Entry
	_       [32]byte // gives each lock a line of the processor's cache to itself
}

func newTable(limit int) *table {
	t := &table{limit: int64(limit), seed: maphash.MakeSeed()}
	for i := range t.shards {
		t.shards[i].entries = map[string]*Entry{}
	}
	return t
}

func (t *table) shardOf(key string) uint64 { return maphash.String(t.seed, key) % tableShards }

// get returns nil for a key that it does not hold.
func (t *table) get(key string) *Entry {
	shard := &t.shards[t.shardOf(key)]
	shard.mu.RLock()
	defer shard.mu.RUnlock()
	return shard.entries[key]
}

func (t *table) set(key string, e *Entry) {
	at := t.shardOf(key)
	shard := &t.shards[at]
	shard.mu.Lock()
	_, replaces := shard.entries[key]
	competes := !replaces && e.isOpen() && t.size.Load() >= t.limit
	if competes && rand.N(admitOneIn) != 0 {
		shard.mu.Unlock()
		return
	}
	shard.entries[key] = e
	overfull := !replaces && t.size.Add(1) > t.limit
	shard.mu.Unlock()
	if !overfull {
		return
	}
	// In a small table, the key's own shard may hold no other.
	for i := range uint64(tableShards) {
		if t.evict(&t.shards[(at+i)%tableShards], key) {
			return
		}
	}
}

// evict drops one entry other than that of spared, and reports whether there was one.
func (t *table) evict(shard *tableShard, spared string) bool {
	shard.mu.Lock()
	defer shard.mu.Unlock()
	var idlestKey string
	var idlest *Entry
	seen := 0
	for key, e := range shard.entries { // Go starts at a random place.
		if key == spared {
			continue
		}
		if idlest == nil || e.used.Load() < idlest.used.Load() {
			idlestKey, idlest = key, e
		}
		seen++
		if seen == evictionSample {
			break
		}
	}
	if idlest == nil {
		return false
	}
	delete(shard.entries, idlestKey)
	t.size.Add(-1)
	return true
}

func (t *table) remove(key string) {
	shard := &t.shards[t.shardOf(key)]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	if _, held := shard.entries[key]; held {
		delete(shard.entries, key)
		t.size.Add(-1)
	}
}
