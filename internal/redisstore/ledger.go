package redisstore

import (
	"context"
	"crypto/rand"
	"math"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/nonce"
)

// The ledger is one sorted set: spent links and the receipts of their calls, scored by when they
// may be dropped, and the epoch scored +inf. As one key it can only be evicted whole, so no
// spent link is forgotten while its epoch lives on.
const (
	// epochScript takes a candidate, and returns the epoch.
	epochScript = `
local epoch = redis.call('ZRANGEBYSCORE', KEYS[1], '+inf', '+inf', 'LIMIT', 0, 1)[1]
if epoch then return epoch end
redis.call('ZADD', KEYS[1], '+inf', ARGV[1])
return ARGV[1]`

	// useScript takes an epoch, a link, a receipt and the seconds to keep the link.
	// It returns 1 for a first use, and then drops a bounded number of expired members.
	useScript = `
local epoch, link, receipt = unpack(redis.call('ZMSCORE', KEYS[1], ARGV[1], ARGV[2], ARGV[3]))
if receipt then return 1 end
if link or epoch ~= 'inf' then return 0 end
local now = tonumber(redis.call('TIME')[1])
redis.call('ZADD', KEYS[1], now + ARGV[4], ARGV[2], now + ` + receiptSeconds + `, ARGV[3])
local expired = redis.call('ZCOUNT', KEYS[1], '-inf', now - 1)
if expired > 0 then redis.call('ZREMRANGEBYRANK', KEYS[1], 0, math.min(expired, 64) - 1) end
return 1`
)

func (k keyspace) ledger() string { return string(k) + "links" }

func (k keyspace) epoch(candidate string) *redis.Cmd {
	return command("eval", epochScript, 1, k.ledger(), candidate)
}

func (k keyspace) use(epoch, link string, seconds int64) *redis.Cmd {
	receipt := "call:" + strconv.FormatInt(newMark(), 36)
	return command("eval", useScript, 1, k.ledger(), epoch, link, receipt, seconds)
}

// Epoch implements nonce.Ledger. It asks every time, since Redis may have lost its data.
func (c *Client) Epoch(ctx context.Context) (string, error) {
	cmd := c.keys.epoch(rand.Text())
	if err := c.call(ctx, cmd); err != nil {
		return "", err
	}
	epoch, err := cmd.Text()
	return epoch, c.wrap(err)
}

// Used implements nonce.Ledger.
func (c *Client) Used(ctx context.Context, epoch, purpose, id string) (bool, error) {
	cmd := command("zmscore", c.keys.ledger(), epoch, digest(purpose, id))
	if err := c.call(ctx, cmd); err != nil {
		return false, err
	}
	// An absent member scores nil.
	scores, _ := cmd.Val().([]any)
	isUnused := len(scores) == 2 && scores[0] == "inf" && scores[1] == nil
	return !isUnused, nil
}

// Use implements nonce.Ledger.
func (c *Client) Use(ctx context.Context, epoch, purpose, id string, until time.Time) error {
	now := c.now()
	if now.After(until) {
		return nonce.ErrTooOld
	}
	life := until.Add(clockMargin).Sub(now)
	cmd := c.keys.use(epoch, digest(purpose, id), int64(math.Ceil(life.Seconds())))
	if err := c.call(ctx, cmd); err != nil {
		return err
	}
	if cmd.Val() != int64(1) {
		return nonce.ErrUsed
	}
	// A process that stalled may have found the link only just forgotten.
	if c.now().After(until) {
		return nonce.ErrTooOld
	}
	return nil
}
