package redisstore

import (
	"context"
	"fmt"
	"time"
)

// countScript takes a window in milliseconds, and returns the count and the milliseconds left.
const countScript = `
local count = redis.call('INCR', KEYS[1])
local left = redis.call('PTTL', KEYS[1])
if left < 0 then
	left = tonumber(ARGV[1])
	redis.call('PEXPIRE', KEYS[1], ARGV[1])
end
return {count, math.max(left, 1)}`

func (c *Client) counterKey(key string) string { return c.prefix + "count:" + digest(key) }

// Add implements limit.Counter. Windows run on Redis's clock.
func (c *Client) Add(ctx context.Context, key string, window time.Duration) (count int, retryAfter time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	reply, err := c.count.Run(ctx, c.redis, []string{c.counterKey(key)}, max(window.Milliseconds(), 1)).Int64Slice()
	if err != nil {
		return 0, 0, c.wrap(err)
	}
	if len(reply) != 2 {
		return 0, 0, c.wrap(fmt.Errorf("a counter answered with %d values, not 2", len(reply)))
	}
	return int(reply[0]), time.Duration(reply[1]) * time.Millisecond, nil
}

// Reset implements limit.Counter.
func (c *Client) Reset(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	return c.wrap(c.redis.Del(ctx, c.counterKey(key)).Err())
}
