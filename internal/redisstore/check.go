package redisstore

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/units"
)

// probeTags is how many hash tags are tried to find one for each master of a cluster.
const probeTags = 1024

// Ping runs every command and script that requests need, on every master, under names of its own.
// It leaves no key behind. A replica, a full server and a narrow ACL all answer PING, but fail this.
func (c *Client) Ping(ctx context.Context) error {
	// This call also finds out whether Redis is a cluster.
	if err := c.call(ctx, command("get", string(c.keys)+"check")); err != nil {
		return err
	}
	masters, err := c.masters(ctx)
	if err != nil {
		return c.wrap(err)
	}
	var commands []*redis.Cmd
	for _, keys := range masters {
		commands = append(commands, keys.probe()...)
	}
	err = c.call(ctx, commands...)
	if isRefusal(err) {
		return fmt.Errorf("%w (buckler needs a master of version 6.2 or later that takes writes, "+
			"with scripts and the ACL of docs/redis.md)", err)
	}
	return err
}

// probe returns commands that take each script through every command in it, and then clean up.
func (k keyspace) probe() []*redis.Cmd {
	name := k.nonce(nonce.Nonce{Value: rand.Text()})
	window := k.counter(rand.Text())
	receipt := k.receipt(window)
	return []*redis.Cmd{
		setNonce(name, newMark(), time.Second),
		count(window, receipt, 1, units.Rate{Requests: 1, Window: time.Second}),
		k.epoch("check"),
		k.use("check", rand.Text(), -1), // The link has expired, so it is dropped too.
		command("del", name),
		command("del", window),
		command("del", receipt),
		command("del", k.ledger()),
	}
}

// masters returns each master that holds keys, with a keyspace for checks that lies on that master.
func (c *Client) masters(ctx context.Context) (map[*redis.Client]keyspace, error) {
	if !c.isCluster.Load() {
		return map[*redis.Client]keyspace{c.single: c.keys + "check:"}, nil
	}
	masters := map[*redis.Client]keyspace{}
	for tag := range probeTags {
		keys := string(c.keys) + "check:{" + strconv.Itoa(tag) + "}"
		master, err := c.cluster.MasterForKey(ctx, keys)
		if err != nil {
			return nil, err
		}
		masters[master] = keyspace(keys)
	}
	return masters, nil
}

// Check is Ping for the command. Its warnings name settings of Redis that weaken the defence against replay.
// It silences go-redis in the whole process, which would write each failed dial to the standard error.
func (c *Client) Check(ctx context.Context) (warnings []string, err error) {
	logging.Disable()
	if err := c.Ping(ctx); err != nil {
		return nil, err
	}
	memories, err := c.readMemories(ctx)
	if isRefusal(err) {
		return []string{"Redis does not answer INFO, so an owner's share of the nonces does not shrink as it fills: " +
			"allow INFO, or check by hand that it has room and that its maxmemory-policy is noeviction"}, nil
	}
	for _, m := range memories {
		if m.max > 0 && m.policy != "" && m.policy != "noeviction" {
			return []string{"a full Redis evicts nonces, and their requests can then be replayed: " +
				"set its maxmemory-policy to noeviction"}, nil
		}
	}
	return nil, c.wrap(err)
}
