//go:build !buckler_noredis

package buckler

import (
	"cmp"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/redisstore"
)

func (a *Auth) connectRedis(cfg *config.Config, o options) (memory, error) {
	redis, err := redisstore.Open(redisstore.Settings{
		URL:        string(cfg.Redis.URL),
		CurrentURL: currentRedisURL(cfg),
		Prefix:     cmp.Or(cfg.Redis.Prefix, config.Default().Redis.Prefix),
		Now:        o.now,
	})
	if err != nil {
		return memory{}, err
	}
	a.closers.add(redis.Close)
	a.pingRedis = redis.Ping
	return memory{redis, redis, redis}, nil
}

// currentRedisURL returns nil unless a file gave the URL.
func currentRedisURL(cfg *config.Config) func() string {
	reread, first := origin.Of(cfg).RedisURL, string(cfg.Redis.URL)
	if reread == nil {
		return nil
	}
	return func() string {
		url, _ := reread(first) // After an error it is empty and does not parse, so the last password holds.
		return url
	}
}
