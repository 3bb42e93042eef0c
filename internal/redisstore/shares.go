package redisstore

import (
	"context"
	"errors"
	"hash/maphash"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// minShare is how many nonces an owner may have whatever the room. Few have more, so Redis is seldom asked for it.
	minShare = 64
	// maxShare is how many nonces an owner may have through one server.
	maxShare = 1 << 20
	// nonceBytes is a generous size for a nonce in Redis.
	nonceBytes = 200
	// A reading of the room holds for readingLife, or until this server has filled one of readingParts of it.
	readingLife  = time.Second
	readingParts = 256
	// releaseBatch bounds how many ended nonces are released while the lock is held once.
	releaseBatch = 64
)

var errShare = errors.New("this token's owner has a whole share of the nonces in Redis, which is 1,048,576 " +
	"through each server and no more than the memory that is left: " +
	"it must slow down, or Redis needs a higher maxmemory")

// shares counts the nonces that each owner has in Redis through this server.
//
// An owner may add a nonce while it has fewer than would still fit into Redis. So an owner who
// floods N servers ends with N parts of the room that the others leave, and one part stays free.
type shares struct {
	seed    maphash.Seed
	started time.Time

	mu    sync.Mutex
	held  map[uint64]int // by the owner's hash
	queue []heldNonce    // oldest first. One that ends before those ahead of it counts until they end.

	room       int // how many nonces would still fit, as last read
	readAt     time.Time
	addedSince int
}

type heldNonce struct {
	owner uint64
	end   time.Duration // since shares.started, so that no correction of the clock holds up the queue
}

func newShares(now time.Time) *shares {
	return &shares{seed: maphash.MakeSeed(), started: now, held: map[uint64]int{}, room: math.MaxInt32}
}

// hasRoom reports whether an owner may add a nonce.
func (c *Client) hasRoom(ctx context.Context, owner string, now time.Time) bool {
	held := c.shares.heldBy(owner, now)
	if held < minShare {
		return true
	}
	room, isDue := c.shares.lastRoom()
	if isDue {
		// If Redis does not say, the last reading holds. Doctor warns of that.
		if fresh, err := c.readRoom(ctx); err == nil {
			room = fresh
			c.shares.setRoom(room)
		}
	}
	return held < min(room, maxShare)
}

// readRoom returns how many nonces would still fit. In a cluster that is the room
// of the fullest shard, since a client can choose nonces that all fall to one.
func (c *Client) readRoom(ctx context.Context) (int, error) {
	memories, err := c.readMemories(ctx)
	room := int64(math.MaxInt32)
	for _, m := range memories {
		if m.max > 0 {
			room = min(room, (m.max-m.used)/nonceBytes)
		}
	}
	return int(room), err
}

// memory is what a master says of its memory.
type memory struct {
	used, max int64 // in bytes; max is 0 with no limit
	policy    string
}

func (c *Client) readMemories(ctx context.Context) ([]memory, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), c.tryTimeout)
	defer cancel()
	masters, err := c.masters(ctx)
	if err != nil {
		return nil, err
	}
	var memories []memory
	for master := range masters {
		info := master.InfoMap(ctx, "memory")
		if err := info.Err(); err != nil {
			return nil, err
		}
		memories = append(memories, memory{
			used:   bytesOf(info, "used_memory"),
			max:    bytesOf(info, "maxmemory"),
			policy: info.Item("Memory", "maxmemory_policy"),
		})
	}
	return memories, nil
}

// bytesOf returns 0 for a field that the server leaves out.
func bytesOf(info *redis.InfoCmd, field string) int64 {
	n, _ := strconv.ParseInt(info.Item("Memory", field), 10, 64)
	return n
}

// heldBy releases ended nonces, and returns how many the owner has left.
func (s *shares) heldBy(owner string, now time.Time) int {
	hash := maphash.String(s.seed, owner)
	for {
		held, moreEnded := s.release(hash, now.Sub(s.started))
		if held < minShare || !moreEnded {
			return held
		}
	}
}

func (s *shares) release(owner uint64, now time.Duration) (held int, moreEnded bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for range releaseBatch {
		if len(s.queue) == 0 || s.queue[0].end > now {
			return s.held[owner], false
		}
		ended := s.queue[0].owner
		s.queue = s.queue[1:]
		s.held[ended]--
		if s.held[ended] == 0 {
			delete(s.held, ended)
		}
	}
	return s.held[owner], true
}

func (s *shares) add(owner string, now time.Time, life time.Duration) {
	n := heldNonce{owner: maphash.String(s.seed, owner), end: now.Sub(s.started) + life}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue = append(s.queue, n)
	s.held[n.owner]++
	s.addedSince++
}

// lastRoom returns the last reading. Of the callers who find it outdated, one is told that a new one is due.
func (s *shares) lastRoom() (room int, isDue bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	isOld := time.Since(s.readAt) >= readingLife
	isUsedUp := s.addedSince >= max(s.room/readingParts, minShare)
	if !isOld && !isUsedUp {
		return s.room, false
	}
	s.readAt = time.Now()
	s.addedSince = 0
	return s.room, true
}

func (s *shares) setRoom(room int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.room = room
}
