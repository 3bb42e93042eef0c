package redisstore

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/nonce"
)

func (k keyspace) nonce(n nonce.Nonce) string { return string(k) + "nonce:" + digest(n.Key, n.Value) }

func setNonce(name string, mark int64, life time.Duration) *redis.Cmd {
	return command("set", name, mark, "nx", "px", life.Milliseconds())
}

// newMark returns what tells one call from all others. No client sees or chooses it.
// It is a number, which Redis stores in the least room.
func newMark() int64 { return rand.Int64() }

// Spend implements nonce.Store. Redis outlives a process, so the time of creation plays no part.
func (c *Client) Spend(ctx context.Context, n nonce.Nonce) error {
	now := c.now()
	if now.After(n.Until) {
		return nonce.ErrTooOld
	}
	name := c.keys.nonce(n)
	if !c.hasRoom(ctx, n.Owner, now) {
		return c.refuseOverShare(ctx, name)
	}
	life := n.Until.Add(clockMargin).Sub(now)
	if err := c.record(ctx, name, life); err != nil {
		return err
	}
	// Only a fresh nonce counts, or whoever replays a request could use up its sender's share.
	c.shares.add(n.Owner, now, life)
	// A process that stalled may have found the nonce only just forgotten.
	if c.now().After(n.Until) {
		return nonce.ErrTooOld
	}
	return nil
}

// record returns nil if the nonce now holds this call's mark, and nonce.ErrUsed if another call came first.
func (c *Client) record(ctx context.Context, name string, life time.Duration) error {
	mark := newMark()
	set := setNonce(name, mark, life)
	if err := c.call(ctx, set); err != nil {
		return err
	}
	if set.Val() == "OK" {
		return nil
	}
	// The SET may have been resent, and have met its own first try.
	get := command("get", name)
	if err := c.call(ctx, get); err != nil {
		return err
	}
	if get.Val() != strconv.FormatInt(mark, 10) {
		return nonce.ErrUsed
	}
	return nil
}

// refuseOverShare still calls a replay a replay, so that its sender is not told to try later.
func (c *Client) refuseOverShare(ctx context.Context, name string) error {
	get := command("get", name)
	if err := c.call(ctx, get); err != nil {
		return err
	}
	if get.Val() != nil {
		return nonce.ErrUsed
	}
	return c.wrap(errShare)
}
