// Package redisstore keeps nonces, spent links and counters in Redis, so that
// several processes share them.
//
// Two rules hold for every command. It touches one hash slot, so one server, a
// cluster and the master that Sentinel names all get the same commands. And it
// is safe to send twice, because a lost answer looks like a lost command: each
// write leaves a random mark, by which its repeat is told from another caller.
package redisstore

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/batch"
)

const (
	// clockMargin is how long a value is kept past its end, for servers whose clocks are behind.
	clockMargin = time.Minute
	// maxBatch is how many calls share a round trip.
	maxBatch = 256
	// patience is how long a batch waits for the one before it, whose connection may hang.
	patience = 5 * time.Millisecond
)

// Settings say where Redis is.
type Settings struct {
	URL string
	// CurrentURL returns the URL as it is now. Each new connection takes its password from it. It may be nil.
	CurrentURL func() string
	// Prefix starts the name of every key. It must have no braces, which would choose a hash slot.
	Prefix string
	Now    func() time.Time
}

// Client is a nonce.Store, a nonce.Ledger, a limit.Counter, a limit.Reader and a limit.Shared.
type Client struct {
	keys       keyspace
	now        func() time.Time
	tryTimeout time.Duration

	target     *target // as the URL was at the start
	currentURL func() string
	latest     atomic.Pointer[target] // as the URL was for the latest connection
	dialer     dialer

	// Calls go to single, which is one server or Sentinel's master, until a server says that it is part of a cluster.
	single    *redis.Client
	cluster   *redis.ClusterClient // nil with Sentinel
	isCluster atomic.Bool

	pipelines *batch.Batcher[[]*redis.Cmd]
	takes     *batch.Batcher[*take]
	shares    *shares
}

// Open returns a client that connects when it is first used, and again after an outage.
func Open(settings Settings) (*Client, error) {
	target, err := parseURL(settings.URL)
	if err != nil {
		return nil, err
	}
	c := &Client{
		keys:       keyspace(settings.Prefix),
		now:        settings.Now,
		tryTimeout: tryTimeout,
		target:     target,
		currentURL: settings.CurrentURL,
		shares:     newShares(settings.Now()),
	}
	c.latest.Store(target)
	c.pipelines = batch.New(maxBatch, patience, c.try)
	c.takes = batch.New(maxBatch, patience, c.takeAll)
	c.makeClients()
	return c, nil
}

// Close closes the connections. Later calls fail.
func (c *Client) Close() error {
	err := c.single.Close()
	if c.cluster != nil {
		err = errors.Join(err, c.cluster.Close())
	}
	return c.wrap(err)
}

// wrap names Redis in an error, and takes the passwords out of it.
func (c *Client) wrap(err error) error {
	if err == nil {
		return nil
	}
	if strings.Contains(err.Error(), "SELECT is not allowed in cluster mode") {
		err = errDatabase
	}
	if c.target.master != "" && errors.Is(err, redis.Nil) {
		err = errors.New("no sentinel knows the master that redis.url names")
	}
	// A server that does not know HELLO or AUTH quotes their arguments back.
	for _, t := range []*target{c.latest.Load(), c.target} {
		for _, password := range []string{t.options.Password, t.sentinelPassword} {
			if password != "" && strings.Contains(err.Error(), password) {
				err = errors.New(strings.ReplaceAll(err.Error(), password, "[password]"))
			}
		}
	}
	return fmt.Errorf("redis at %s: %w", strings.Join(c.target.addresses, ","), err)
}

// keyspace is a prefix. Its methods name the keys under it, and make the commands on them.
// Servers of earlier releases share those keys, so their names and what they hold must stay as they are.
type keyspace string

// digest names a value in a fixed length, and keeps addresses and emails out of Redis.
func digest(parts ...string) string {
	message := make([]byte, 0, 256)
	for _, part := range parts {
		message = binary.AppendUvarint(message, uint64(len(part)))
		message = append(message, part...)
	}
	sum := sha256.Sum256(message)
	return base64.RawURLEncoding.EncodeToString(sum[:18])
}
