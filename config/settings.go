package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/units"
)

const (
	settingDriver = "database.driver"
	settingDSN    = "database.dsn"
	settingKeys   = "keyring.keys"
	settingReload = "keyring.reload"
	settingRedis  = "redis.url"
	settingSMTP   = "mail.smtp_url"
)

// A setting ties a name to a field of one Config and to the rule for its value.
type setting struct {
	name  string
	field any // a pointer, whose type says how text is read
	check func() error
}

// keyword is a string field that is read in any letter case.
type keyword *string

// settingError says which setting is at fault.
type settingError struct {
	name string
	err  error
}

func (e *settingError) Error() string { return e.name + ": " + e.err.Error() }
func (e *settingError) Unwrap() error { return e.err }

// settings lists every setting once, for the files, the environment and Validate.
func (c *Config) settings() []setting {
	db := &c.Database
	return []setting{
		choice(settingDriver, &db.Driver, driverSQLite, driverPostgres, driverMySQL),
		checked(settingDSN, &db.DSN, db.checkDSN),
		checked("database.timezone", &db.Timezone, checkTimezone),
		checked("database.table_prefix", &db.TablePrefix, optional(checkPrefix)),
		checked("database.tables.identities", &db.Tables.Identities, db.checkTable),
		checked("database.tables.token_logins", &db.Tables.TokenLogins, db.checkTable),
		checked("database.tables.logins", &db.Tables.Logins, db.checkTable),
		checked("database.tables.users", &db.Tables.Users, db.checkTable),
		checked("database.tables.accounts", &db.Tables.Accounts, db.checkTable),
		checked("database.tables.schema", &db.Tables.Schema, db.checkTable),
		{name: "database.php_retired", field: &db.PHPRetired},
		{name: "database.skip_active_date", field: &db.SkipActiveDate},

		{name: "keyring.current", field: &c.Keyring.Current},
		{name: "keyring.default_driver", field: &c.Keyring.DefaultDriver},
		{name: "keyring.default_digest", field: &c.Keyring.DefaultDigest},
		{name: "keyring.max_sealed", field: &c.Keyring.MaxSealed},
		{name: settingReload, field: &c.reloadKeyring},
		{name: settingKeys, field: &c.Keyring.Keys},

		checked("tokens.unused_lifetime", &c.Tokens.UnusedLifetime, between(time.Second, maxLifetime, "1s to 100000d")),
		checked("tokens.secret_bytes", &c.Tokens.SecretBytes, between(16, 128, "16 to 128")),
		checked("tokens.cache_ttl", &c.Tokens.CacheTTL, between(0, time.Hour, "0 to 1h")),
		checked("tokens.cache_size", &c.Tokens.CacheSize,
			between(0, 100_000_000, "1 to 100000000, or 0 for the default")),
		{name: "tokens.require_active_owner", field: &c.Tokens.RequireActiveOwner},
		checked("tokens.rate_limit", &c.Tokens.RateLimit, checkRate),
		checked("tokens.secret_prefix", &c.Tokens.SecretPrefix, optional(checkSecretPrefix)),

		checked("http.header", &c.HTTP.Header, checkHeader),
		checked("http.max_body", &c.HTTP.MaxBody, between[int64](1, 1<<40, "1 byte to 1TiB")),
		checked("http.public_origin", &c.HTTP.PublicOrigin, optional(checkOrigin)),
		checked("http.public_urls", &c.Proxy.PublicURLs, each(maxPublicURLs, checkPublicURL)),
		checked("http.trusted_proxies", &c.Proxy.TrustedProxies, each(maxTrustedProxies, checkNetwork)),
		choice("http.responses", &c.HTTP.Responses, "standard", "shield"),
		{name: "http.explain", field: &c.HTTP.Explain},

		choice("attempts.record", &c.Attempts.Record, "none", "failure", "all"),
		checked("attempts.max_failures_per_minute", &c.Attempts.MaxFailuresPerMinute,
			between(0, 1_000_000_000, "0 (no limit) to 1000000000")),
		{name: "attempts.keep_header", field: &c.Attempts.KeepHeader},
		checked("attempts.keep", &c.Attempts.Keep, optional(between(time.Second, maxLifetime, "0 or 1s to 100000d"))),

		checked("signatures.max_age", &c.Signatures.MaxAge, between(time.Second, time.Hour, "1s to 1h")),

		checked(settingRedis, &c.Redis.URL, optional(checkRedisURL)),
		checked("redis.prefix", &c.Redis.Prefix, optional(checkRedisPrefix)),

		choice("accounts.method", &c.Accounts.Method, "password", "prehashed", "hmac"),
		checked("accounts.base_url", &c.Accounts.BaseURL, optional(checkLinkBase)),
		{"accounts.registration", keyword(&c.Accounts.Registration), c.Accounts.checkRegistration},
		{name: "accounts.second_factor", field: &c.Accounts.SecondFactor},

		checked(settingSMTP, &c.Mail.SMTPURL, optional(checkSMTPURL)),
		checked("mail.outbox", &c.Mail.Outbox, c.Mail.checkOutbox),
		checked("mail.from", &c.Mail.From, optional(checkAddress)),
	}
}

func settingNames() []string {
	var names []string
	for _, s := range new(Config).settings() {
		names = append(names, s.name)
	}
	return names
}

func checked[T any](name string, field *T, check func(T) error) setting {
	return setting{name, field, func() error { return check(*field) }}
}

func choice(name string, field *string, words ...string) setting {
	return setting{name, keyword(field), func() error { return checkWord(*field, words) }}
}

// set stores a value from a file or the environment.
func (s setting) set(value any, from *secrets) (err error) {
	switch field := s.field.(type) {
	case *[]crypto.Key:
		*field, err = from.keysOf(value)
		return err
	case *[]string:
		*field, err = listOf(value)
		return err
	case *string:
		*field, err = textOf(value)
		return err
	case *crypto.Secret:
		text, err := textOf(value)
		*field = crypto.Secret(text)
		return err
	}
	if c, ok := value.(converted); ok {
		value = string(c)
	}
	text, err := textOf(value)
	if err != nil {
		return err
	}
	return s.parse(unwrap(text))
}

func (s setting) parse(text string) (err error) {
	switch field := s.field.(type) {
	case keyword:
		*field = strings.ToLower(text)
		if text == "" {
			return errors.New("is blank: give it a value, or remove it")
		}
	case *bool:
		*field, err = parseBool(text)
	case *time.Duration:
		*field, err = units.ParseDuration(text)
	case *int64:
		*field, err = units.ParseSize(text)
	case *int:
		*field, err = strconv.Atoi(strings.TrimSuffix(text, ".0"))
		if err != nil {
			return errors.New("must be a whole number in plain digits")
		}
	default:
		return fmt.Errorf("no way to read a %T", field)
	}
	return err
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("must be true or false")
}
