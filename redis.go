//go:build !buckler_noredis

package buckler

import (
	"cmp"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/redisstore"
)

func (a *Auth) connectRedis(cfg config.Redis, o options) (memory, error) {
	redis, err := redisstore.Open(redisstore.Settings{
		URL:    string(cfg.URL),
		Prefix: cmp.Or(cfg.Prefix, config.Default().Redis.Prefix),
		Now:    o.now,
	})
	if err != nil {
		return memory{}, err
	}
	a.closers.add(redis.Close)
	a.pingRedis = redis.Ping
	return memory{redis, redis, redis}, nil
}
