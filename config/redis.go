package config

import (
	"errors"
	"net/url"
	"regexp"

	"github.com/buckler-auth/buckler/crypto"
)

var (
	// A list of hosts is no URL to package url, so only its outline is checked here.
	sentinelScheme = regexp.MustCompile(`^(?i:rediss?\+sentinel)://`)
	sentinelRest   = regexp.MustCompile(`^([^/?# ]*@)?[^/?#@ ]+/[^/?#@ ]+[^#@ ]*$`)

	// Braces would choose a cluster's hash slot, and the other signs left out are wildcards in an ACL.
	redisPrefix = regexp.MustCompile(`^[\w:./@#|+=-]{1,64}$`)
)

func checkRedisURL(raw crypto.Secret) error {
	text := string(raw)
	if scheme := sentinelScheme.FindString(text); scheme != "" {
		if !sentinelRest.MatchString(text[len(scheme):]) {
			return errors.New("must name the sentinels and their master, as in " +
				"redis+sentinel://host1:26379,host2:26379/MASTER, with any password percent-encoded")
		}
		return nil
	}
	if u, err := url.Parse(text); err == nil && u.Scheme == "unix" && u.Path != "" {
		return nil
	}
	if parseURL(text, "redis", "rediss") == nil {
		return errors.New("must be a redis://, rediss://, redis+sentinel://, rediss+sentinel:// or unix:// URL, " +
			"with any password percent-encoded")
	}
	return nil
}

func checkRedisPrefix(prefix string) error {
	if !redisPrefix.MatchString(prefix) {
		return errors.New("must be at most 64 letters, digits and signs out of _:./@#|+=-, as \"shop:buckler:\" is")
	}
	return nil
}
