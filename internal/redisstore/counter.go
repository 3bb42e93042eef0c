package redisstore

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/units"
)

// countScript counts events in a window that opens with the first of them, and runs on Redis's clock.
//
// Its keys are the window and a receipt. Its arguments are the number of events, the most that the window
// counts, and its milliseconds. It returns the count before these events, and the milliseconds left.
// The receipt repeats that count to a resent call.
const countScript = `
local before = redis.call('GET', KEYS[2])
if not before then
	before = redis.call('GET', KEYS[1]) or 0
	local counted = math.min(ARGV[1], ARGV[2] - before)
	if counted > 0 then
		redis.call('SET', KEYS[1], 0, 'NX', 'PX', ARGV[3])
		redis.call('INCRBY', KEYS[1], counted)
		redis.call('SET', KEYS[2], before, 'EX', ` + receiptSeconds + `)
	end
end
return {tonumber(before), redis.call('PTTL', KEYS[1])}`

func (k keyspace) counter(key string) string { return string(k) + "count:" + digest(key) }

func (k keyspace) rate(key string, window time.Duration) string {
	return string(k) + "rate:" + digest(key) + ":" + strconv.FormatInt(window.Milliseconds(), 10)
}

// receipt names a new receipt. The braces put it into the hash slot of its window.
func (k keyspace) receipt(window string) string {
	return string(k) + "call:{" + window + "}" + strconv.FormatInt(newMark(), 36)
}

func count(window, receipt string, events int, rate units.Rate) *redis.Cmd {
	return command("eval", countScript, 2, window, receipt, events, rate.Requests, max(rate.Window.Milliseconds(), 1))
}

// readCount returns the answer of countScript.
func (c *Client) readCount(cmd *redis.Cmd) (before int, left time.Duration, err error) {
	answer, err := cmd.Int64Slice()
	if err != nil {
		return 0, 0, c.wrap(err)
	}
	if len(answer) != 2 {
		return 0, 0, c.wrap(fmt.Errorf("a count came as %d values, not 2", len(answer)))
	}
	return int(answer[0]), time.Duration(max(answer[1], 1)) * time.Millisecond, nil
}

// Add implements limit.Counter.
func (c *Client) Add(ctx context.Context, key string, window time.Duration) (int, time.Duration, error) {
	return c.addEvents(ctx, key, 1, window)
}

// Count implements limit.Reader.
func (c *Client) Count(ctx context.Context, key string, window time.Duration) (int, time.Duration, error) {
	return c.addEvents(ctx, key, 0, window)
}

func (c *Client) addEvents(
	ctx context.Context, key string, events int, window time.Duration,
) (int, time.Duration, error) {
	name := c.keys.counter(key)
	cmd := count(name, c.keys.receipt(name), events, units.Rate{Requests: math.MaxInt32, Window: window})
	if err := c.call(ctx, cmd); err != nil {
		return 0, 0, err
	}
	before, left, err := c.readCount(cmd)
	if err != nil || before+events == 0 {
		return 0, 0, err
	}
	return before + events, left, nil
}

// Reset implements limit.Counter.
func (c *Client) Reset(ctx context.Context, key string) error {
	return c.call(ctx, command("del", c.keys.counter(key)))
}

// take is one request that waits to be counted against its token's rate.
type take struct {
	token tokenRate
	usage limit.Usage
}

type tokenRate struct {
	key  string
	rate units.Rate
}

// Take implements limit.Shared.
func (c *Client) Take(ctx context.Context, key string, rate units.Rate) (limit.Usage, error) {
	t := &take{token: tokenRate{key, rate}}
	if err := c.takes.Do(ctx, t); err != nil {
		return limit.Usage{}, err
	}
	return t.usage, nil
}

// takeAll counts all the requests of one token with one script.
func (c *Client) takeAll(ctx context.Context, takes []*take) error {
	byToken := map[tokenRate][]*take{}
	for _, t := range takes {
		byToken[t.token] = append(byToken[t.token], t)
	}
	var groups [][]*take
	var commands []*redis.Cmd
	for token, group := range byToken {
		name := c.keys.rate(token.key, token.rate.Window)
		groups = append(groups, group)
		commands = append(commands, count(name, c.keys.receipt(name), len(group), token.rate))
	}
	if err := c.call(ctx, commands...); err != nil {
		return err
	}
	for i, group := range groups {
		before, left, err := c.readCount(commands[i])
		if err != nil {
			return err
		}
		for place, t := range group {
			available := t.token.rate.Requests - before - place - 1
			t.usage = limit.Usage{Over: available < 0, Available: max(available, 0), Left: left}
		}
	}
	return nil
}
