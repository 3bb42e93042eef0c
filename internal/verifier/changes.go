package verifier

import (
	"hash/maphash"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	shards   = 1 << 16
	everyone = 0 // the shard whose changes concern every entry
)

// changes tells which entries are known to be outdated. A load takes a stamp
// before its query, and a change takes a higher one after its commit, so a load
// that raced the change counts as outdated too. Owners and tokens share a fixed
// number of shards: a collision costs one needless lookup.
type changes struct {
	seed   maphash.Seed
	mu     sync.Mutex
	clock  atomic.Uint64
	latest [shards]atomic.Uint64 // the stamp of each shard's last change
}

func newChanges() *changes { return &changes{seed: maphash.MakeSeed()} }

func (c *changes) stamp() uint64 { return c.clock.Load() }

// tick returns a stamp that only loads which begin later reach.
func (c *changes) tick() uint64 { return c.clock.Add(1) }

// ofUser ignores letter case and hyphens, as a database may when it compares two UUIDs.
func (c *changes) ofUser(userID string) uint16 {
	return shardOf(maphash.String(c.seed, strings.ToLower(strings.ReplaceAll(userID, "-", ""))))
}

func (c *changes) ofToken(id int64) uint16 { return shardOf(maphash.Comparable(c.seed, id)) }

func shardOf(hash uint64) uint16 { return uint16(1 + hash%(shards-1)) }

func (c *changes) mark(shard uint16) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.latest[shard].Store(c.tick())
}

// affect reports whether e's token, its owner or everyone has changed since e's load began.
func (c *changes) affect(e *Entry) bool {
	if c.stamp() == e.stamp {
		return false // Nothing at all has changed.
	}
	latest := max(c.latest[e.tokenShard].Load(), c.latest[e.ownerShard].Load(), c.latest[everyone].Load())
	return latest > e.stamp
}
