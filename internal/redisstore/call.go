package redisstore

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// tryTimeout bounds one round trip, with the wait for a connection. A call has time for two.
	tryTimeout = 900 * time.Millisecond
	// clusterPause is the wait for a slot to finish moving, or for the cluster's new layout to be read.
	clusterPause = 25 * time.Millisecond
	// receiptSeconds is how long Redis remembers that it ran a script: well past the end of its call.
	receiptSeconds = "10"
)

var errNoAnswer = errors.New("a command got no answer")

// command returns a command for [Client.call], which supplies the context.
func command(args ...any) *redis.Cmd {
	return redis.NewCmd(context.Background(), args...)
}

// call sends commands in one pipeline with those of concurrent calls, and resends those that may yet succeed.
// It returns the first error. A nil answer is none, and is left as redis.Nil in its command.
//
// Only its own timeouts end it, within two seconds: net/http cancels the context of a client
// that half-closes its connection, though that client waits for the answer.
func (c *Client) call(ctx context.Context, commands ...*redis.Cmd) error {
	lastTry := time.Now().Add(c.tryTimeout + c.tryTimeout/5)
	// Each failure closes one connection, so the last resend has a new one.
	resends := c.dialer.open.Load() + 2
	for {
		if err := c.pipelines.Do(ctx, commands); err != nil {
			return c.wrap(err)
		}
		commands = failedOf(commands)
		if len(commands) == 0 {
			return nil
		}
		err := commands[0].Err()
		switch {
		case time.Now().After(lastTry):
			return c.wrap(err)
		case c.isCluster.Load() && isClusterChanging(err):
			time.Sleep(clusterPause)
		case isStale(err) && resends > 0:
			resends--
		default:
			return c.wrap(err)
		}
	}
}

// try makes one round trip, or one to each shard, and leaves an answer or an error in every command.
func (c *Client) try(ctx context.Context, calls [][]*redis.Cmd) error {
	generation := c.dialer.generation.Load()
	deadline := time.Now().Add(c.tryTimeout)
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()

	pipeline := c.pipeline()
	for _, commands := range calls {
		for _, cmd := range commands {
			cmd.SetVal(nil)
			cmd.SetErr(nil)
			_ = pipeline.Process(ctx, cmd) // It only queues the command.
		}
	}
	_, err := pipeline.Exec(ctx)
	if !time.Now().Before(deadline) {
		c.dialer.retire(generation)
	}
	for _, commands := range calls {
		for _, cmd := range commands {
			c.settle(ctx, cmd, err)
		}
	}
	return nil
}

func (c *Client) pipeline() redis.Pipeliner {
	if c.isCluster.Load() {
		return c.cluster.Pipeline()
	}
	return c.single.Pipeline()
}

// settle makes a command's error say what became of that command, where go-redis gives that of its pipeline.
func (c *Client) settle(ctx context.Context, cmd *redis.Cmd, pipelineErr error) {
	switch {
	case hasValue(cmd):
		cmd.SetErr(nil) // One shard's timeout is written into the other shards' commands too.
	case cmd.Err() == nil && cmd.Val() == "":
		// With no error it is whole: an older server stores a nonce with an empty value.
	case cmd.Err() == nil:
		cmd.SetErr(errors.Join(errNoAnswer, pipelineErr))
	case c.isCluster.Load() && !isRefusal(cmd.Err()):
		c.cluster.ReloadState(ctx) // A master that is gone redirects nobody to its successor.
	}
}

// hasValue reports a value that has arrived whole, whatever the command's error says.
// Of one that is cut short, go-redis leaves an empty string or list.
func hasValue(cmd *redis.Cmd) bool {
	if list, isList := cmd.Val().([]any); isList {
		return len(list) > 0
	}
	return cmd.Val() != nil && cmd.Val() != ""
}

func failedOf(commands []*redis.Cmd) (failed []*redis.Cmd) {
	for _, cmd := range commands {
		//nolint:errorlint // A wrapped Nil is a sentinel's answer to the dialer, and not Redis's to the command.
		if err := cmd.Err(); err != nil && err != redis.Nil {
			failed = append(failed, cmd)
		}
	}
	return failed
}

// isRefusal reports an error that Redis itself answered with.
func isRefusal(err error) bool {
	_, ok := errors.AsType[redis.Error](err)
	return ok
}

func isDialError(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}

// isStale reports a connection that was closed, that fell silent, or that leads to a demoted server.
func isStale(err error) bool {
	if isRefusal(err) {
		return redis.IsReadOnlyError(err)
	}
	return !isDialError(err)
}

// isClusterChanging reports a slot that is being moved, or a master that may just have been replaced.
func isClusterChanging(err error) bool {
	_, moved := redis.IsMovedError(err)
	_, asked := redis.IsAskError(err)
	return moved || asked || redis.IsTryAgainError(err) || isDialError(err)
}
