package redisstore

import (
	"context"
	"errors"
	"slices"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

var (
	// errIsCluster sends a call round again, to the cluster's client.
	errIsCluster = errors.New("it is part of a cluster")
	errDatabase  = errors.New("a cluster has no database numbers: take it out of redis.url, and set redis.prefix")
	errSentinel  = errors.New("it is a sentinel: write redis.url as redis+sentinel://host:port,host:port/master")
)

// makeClients sets up go-redis's clients, none of which dials yet.
func (c *Client) makeClients() {
	options := c.options()
	if c.dialer.tls != nil && (c.target.master != "" || c.target.verifyNodeHost) {
		c.dialer.tls.ServerName = "" // Each server shows a certificate for its own address.
	}
	if c.target.master != "" {
		options.MasterName = c.target.master
		options.OnConnect = c.signInToSentinel
		c.single = redis.NewFailoverClient(options.Failover())
		return
	}
	single := options.Simple()
	single.Network = c.target.options.Network
	single.OnConnect = c.detectCluster
	c.single = redis.NewClient(single)

	cluster := options.Cluster()
	cluster.DisableRoutingPolicies = true // They are for commands on many slots, and would need the right to COMMAND.
	c.cluster = redis.NewClusterClient(cluster)
	c.isCluster.Store(len(c.target.addresses) > 1)
}

// options returns what all three kinds of client have in common. The URL chooses only how connections are pooled.
func (c *Client) options() *redis.UniversalOptions {
	given := c.target.options
	c.dialer.tls = given.TLSConfig
	return &redis.UniversalOptions{
		Addrs:               slices.Clone(c.target.addresses),
		DB:                  given.DB,
		ClientName:          given.ClientName,
		AuthEmptyPassword:   given.AuthEmptyPassword,
		CredentialsProvider: c.credentials,
		Dialer:              c.dialer.dial,
		TLSConfig:           given.TLSConfig,

		PoolSize:              given.PoolSize,
		PoolFIFO:              given.PoolFIFO,
		PoolTimeout:           given.PoolTimeout,
		MinIdleConns:          given.MinIdleConns,
		MaxIdleConns:          given.MaxIdleConns,
		MaxActiveConns:        given.MaxActiveConns,
		MaxConcurrentDials:    given.MaxConcurrentDials,
		ConnMaxIdleTime:       given.ConnMaxIdleTime,
		ConnMaxLifetime:       given.ConnMaxLifetime,
		ConnMaxLifetimeJitter: given.ConnMaxLifetimeJitter,
		PipelinePoolSize:      -1, // Every call is a pipeline, so one pool serves.

		// Client.call resends commands instead. The cluster's client still follows redirections, with no pause.
		MaxRetries:            -1,
		MinRetryBackoff:       -1,
		MaxRetryBackoff:       -1,
		DialerRetries:         1,
		DialTimeout:           2 * tryTimeout,
		ReadTimeout:           tryTimeout,
		ContextTimeoutEnabled: true,

		// Nothing is pushed to this client. Looking for it would cost each round trip, and lengthen timeouts.
		Protocol:                 2,
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
}

// current reads the URL again. While it does not parse, or names another user, the last good one holds.
func (c *Client) current() *target {
	if c.currentURL != nil {
		t, err := parseURL(c.currentURL())
		if err == nil && t.options.Username == c.target.options.Username {
			c.latest.Store(t)
		}
	}
	return c.latest.Load()
}

func (c *Client) credentials() (username, password string) {
	options := c.current().options
	return options.Username, options.Password
}

// serverMode returns "standalone", "cluster" or "sentinel". No ACL can deny HELLO.
func serverMode(ctx context.Context, conn *redis.Conn) (string, error) {
	hello := redis.NewMapStringInterfaceCmd(ctx, "hello")
	err := conn.Process(ctx, hello)
	mode, _ := hello.Val()["mode"].(string)
	return mode, err
}

// detectCluster asks each new connection, since Redis may be down at the start or become a cluster later.
func (c *Client) detectCluster(ctx context.Context, conn *redis.Conn) error {
	mode, err := serverMode(ctx, conn)
	switch {
	case isRefusal(err):
		return nil // A proxy may not know HELLO. Any other cause shows with the next command.
	case mode == "sentinel":
		return errSentinel
	case mode == "cluster" && c.target.options.DB != 0:
		return errDatabase
	case mode == "cluster":
		c.isCluster.Store(true)
		return errIsCluster
	}
	return err
}

// signInToSentinel runs for each new connection, to the master too. A sentinel gets its own
// password if the URL has one, and otherwise the master's if it asks for any.
func (c *Client) signInToSentinel(ctx context.Context, conn *redis.Conn) error {
	mode, err := serverMode(ctx, conn)
	asksForPassword := redis.IsAuthError(err)
	if !asksForPassword && mode != "sentinel" {
		return err
	}
	t := c.current()
	username, password := t.sentinelUsername, t.sentinelPassword
	if password == "" && asksForPassword {
		username, password = t.options.Username, t.options.Password
	}
	switch {
	case password == "":
		return err
	case username == "":
		err = conn.Auth(ctx, password).Err()
	default:
		err = conn.AuthACL(ctx, username, password).Err()
	}
	if err != nil {
		// The cause is not wrapped, since go-redis would keep only that.
		return errors.New("signing in to a sentinel: " + err.Error())
	}
	return nil
}
