//go:build buckler_noredis

package buckler

import (
	"errors"

	"github.com/buckler-auth/buckler/config"
)

// connectRedis refuses, since nonces kept by each server alone would let a request be replayed on another.
func (*Auth) connectRedis(*config.Config, options) (memory, error) {
	return memory{}, errors.New("redis.url is set, but this program was built with the tag buckler_noredis: " +
		"build it without that tag, or remove the setting if this is the only server")
}
