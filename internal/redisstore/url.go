package redisstore

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// maxConnections bounds the pool that a URL's options can ask for.
const maxConnections = 100_000

// errURL quotes nothing: in a mistyped URL the password can be taken for any other part.
var errURL = errors.New("redis.url is not valid: write redis://[user:password@]host[:port][/database], " +
	"redis+sentinel://[user:password@]host:port,host:port/master[/database], either with rediss for TLS, " +
	"or unix:///path, with only the manual's and go-redis's options after a ?, and percent-encode the password")

// sentinelURL captures the scheme, the user and password, the hosts, the master's name, and the rest.
var sentinelURL = regexp.MustCompile(`^(?i:(rediss?)\+sentinel)://([^/?]*@)?([^/?@]+)/([^/?@]+)(.*)$`)

// target is what a URL says.
type target struct {
	options   *redis.Options
	addresses []string // of the server, of some nodes of a cluster, or of the sentinels

	master                             string // empty without Sentinel
	sentinelUsername, sentinelPassword string
	verifyNodeHost                     bool
}

func parseURL(raw string) (*target, error) {
	t := &target{}
	if parts := sentinelURL.FindStringSubmatch(raw); parts != nil {
		t.master = parts[4]
		for host := range strings.SplitSeq(parts[3], ",") {
			t.addresses = append(t.addresses, withDefaultPort(host, "26379"))
		}
		// What is left is the URL of one server, whose address Sentinel will give.
		raw = parts[1] + "://" + parts[2] + "master" + parts[5]
	}
	// An unescaped # or ? in a password would turn its start into the address, which later errors print.
	u, err := url.Parse(raw)
	if err != nil || u.Opaque != "" || strings.Contains(raw, "#") || strings.Contains(u.RawQuery, "@") {
		return nil, errURL
	}
	query := u.Query()
	furtherNodes := query["addr"]
	t.verifyNodeHost = query.Get("tls_verify_node_host") == "true"
	if t.master != "" {
		t.sentinelUsername = query.Get("sentinel_username")
		t.sentinelPassword = query.Get("sentinel_password")
		query.Del("sentinel_username")
		query.Del("sentinel_password")
	} else {
		query.Del("addr")
		query.Del("tls_verify_node_host")
	}
	u.RawQuery = query.Encode()
	t.options, err = redis.ParseURL(u.String())
	if err != nil {
		return nil, errURL
	}
	for _, address := range append(t.addresses, furtherNodes...) {
		if !isAddress(address) {
			return nil, errURL
		}
	}
	if t.master == "" {
		t.addresses = append([]string{t.options.Addr}, furtherNodes...)
	}
	if len(furtherNodes) > 0 && t.options.DB != 0 {
		return nil, errDatabase
	}
	return t, checkPool(t.options)
}

func withDefaultPort(host, port string) string {
	if strings.HasSuffix(host, "]") || !strings.Contains(host, ":") {
		return host + ":" + port
	}
	return host
}

func isAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil
}

// checkPool refuses the numbers that go-redis allocates by, and would panic on. To it -1 means none.
func checkPool(o *redis.Options) error {
	for _, n := range []int{
		o.PoolSize, o.MinIdleConns, o.MaxIdleConns, o.MaxActiveConns, o.PipelinePoolSize, o.PipelineMinIdleConns,
	} {
		if n < -1 || n > maxConnections {
			return fmt.Errorf("redis.url: a number of connections must be from 0 to %d", maxConnections)
		}
	}
	return nil
}
