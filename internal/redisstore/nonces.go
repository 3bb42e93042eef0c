package redisstore

import (
	"context"
	"time"

	"github.com/buckler-auth/buckler/internal/nonce"
)

// Spend implements nonce.Store. Redis outlives a process, so the time of creation plays no part.
func (c *Client) Spend(ctx context.Context, key, value string, _, until time.Time) error {
	return c.once(ctx, until, func(ctx context.Context, keep time.Duration) (bool, error) {
		return c.redis.SetNX(ctx, c.prefix+"nonce:"+digest(key, value), "", keep).Result()
	})
}

// once runs record, which remembers a value for keep and reports whether it was new.
func (c *Client) once(ctx context.Context, until time.Time, record func(ctx context.Context, keep time.Duration) (bool, error)) error {
	now := c.now()
	if now.After(until) {
		return nonce.ErrTooOld
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	first, err := record(ctx, until.Add(clockMargin).Sub(now))
	switch {
	case err != nil:
		return c.wrap(err)
	case !first:
		return nonce.ErrUsed
	case c.now().After(until):
		// A process that stalled may have found the value only just forgotten.
		return nonce.ErrTooOld
	}
	return nil
}
