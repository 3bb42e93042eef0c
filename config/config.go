// Package config turns a settings file and the environment into checked structs.
//
// Most programs call [Load], and those with a viper of their own [FromViper]. To
// set things in code, change what [Default] returns. The settings are listed in docs/settings.md.
package config

import (
	"time"

	"github.com/buckler-auth/buckler/crypto"
)

const (
	driverSQLite   = "sqlite"
	driverPostgres = "postgres"
	driverMySQL    = "mysql"

	defaultDSN = "buckler.db"
)

// Config holds every setting. Start from [Load] or [Default].
type Config struct {
	Database   Database
	Keyring    crypto.Config
	Tokens     Tokens
	HTTP       HTTP
	Proxy      Proxy
	Attempts   Attempts
	Signatures Signatures
	Redis      Redis
	Accounts   Accounts
	Mail       Mail

	// Format is what the settings were read from: "yaml", "toml", "json",
	// "shield" (a Shield application's .env) or "env" (BUCKLER_* variables alone,
	// from the environment or a .env). It is empty for settings that [Load] did not read.
	Format string

	reloadKeyring bool     // keyring.reload, which only settings that were loaded can follow
	noticed       []string // the warnings that only loading can give
	originHandle
}

// Default returns the default settings. They are valid once the keyring holds a
// key named k1.
func Default() *Config {
	return &Config{
		Database: Database{
			Driver:   driverSQLite,
			DSN:      defaultDSN,
			Timezone: "UTC",
			Tables: Tables{
				Identities:  "auth_identities",
				TokenLogins: "auth_token_logins",
				Logins:      "auth_logins",
				Users:       "users",
				Accounts:    "auth_users",
				Schema:      "auth_schema",
			},
		},
		Keyring: crypto.Config{Current: "k1", DefaultDriver: "OpenSSL", DefaultDigest: "SHA512", MaxSealed: 255},
		Tokens: Tokens{
			UnusedLifetime: 365 * 24 * time.Hour, SecretBytes: 48, CacheTTL: time.Second, CacheSize: 250_000,
		},
		HTTP:       HTTP{Header: "Authorization", MaxBody: 32 << 20, Responses: "standard", Explain: true},
		Attempts:   Attempts{Record: "failure", MaxFailuresPerMinute: 600},
		Signatures: Signatures{MaxAge: time.Minute},
		Redis:      Redis{Prefix: "buckler:"},
		Accounts:   Accounts{Method: "password", Registration: "open"},
		Mail:       Mail{Outbox: "outbox"},
	}
}

// Database says where tokens are kept.
type Database struct {
	Driver      string        // "sqlite" (default), "postgres" or "mysql"
	DSN         crypto.Secret // default "buckler.db"
	Timezone    string        // the zone of stored dates; default "UTC"
	TablePrefix string        // put before every table name
	Tables      Tables
	PHPRetired  bool // allows settings that PHP Shield cannot follow

	SkipActiveDate bool // leaves last_active of Shield's users alone, as auth.recordActiveDate = false does
}

// Tables renames tables. The prefix is added to each name.
type Tables struct {
	Identities  string // default "auth_identities"
	TokenLogins string // default "auth_token_logins"
	Logins      string // default "auth_logins"
	Users       string // Shield's users; default "users"
	Accounts    string // the users of package accounts on buckler's own database; default "auth_users"
	Schema      string // buckler's schema version; default "auth_schema"
}

// Tokens holds the rules for tokens.
type Tokens struct {
	UnusedLifetime     time.Duration // default 365 days
	SecretBytes        int           // default 48; 32 for a Shield .env
	CacheTTL           time.Duration // default 1s; 0 is no cache
	RequireActiveOwner bool          // refuses owners who have not activated their account
	CacheSize          int           // how many tokens are cached; default 250000, and if 0
	RateLimit          string        // for each token without a rate of its own, such as "100/1m"; default none
	SecretPrefix       string        // starts each new secret, which then ends in a checksum; default none
}

// HTTP says how requests are read and answered.
type HTTP struct {
	Header       string // default "Authorization"
	MaxBody      int64  // in bytes; default 32 MiB
	PublicOrigin string // what clients sign, behind a proxy
	Responses    string // "standard" (default) or "shield"
	Explain      bool   // a wrong signature is answered with signature_base and hint; default true
}

// Proxy holds the lists of the section http, which describe what stands in front of the server.
type Proxy struct {
	PublicURLs     []string // what clients call, such as https://example.com/svc; HTTP.PublicOrigin counts as one more
	TrustedProxies []string // addresses and networks whose X-Forwarded-For is believed
}

// Attempts says which attempts are kept.
type Attempts struct {
	Record               string // "none", "failure" (default) or "all"
	MaxFailuresPerMinute int    // per address; default 600; 0 is no limit
	KeepHeader           bool   // logs a wrong hash whole, as Shield does
	// Keep is the age at which servers delete attempts and sign-ins. The default, 0, deletes nothing.
	Keep time.Duration
}

// Signatures holds the rules for RFC 9421 signatures.
type Signatures struct {
	MaxAge time.Duration // default 60s
}

// Redis shares nonces, spent links, rates and sign-in limits between processes.
type Redis struct {
	URL    crypto.Secret // one server, a node of a cluster, or sentinels; empty keeps them in memory
	Prefix string        // starts the name of every key; "buckler:" by default, and if empty
}

// Accounts holds the settings of package accounts.
type Accounts struct {
	Method       string // "password" (default), "prehashed" or "hmac"
	BaseURL      string // where mailed links point
	Registration string // "open" (default, and if empty) or "closed"
	SecondFactor bool   // the Shield application asks for one at sign-in, so a password alone gets no token
}

// Mail says how package accounts sends mail.
type Mail struct {
	SMTPURL crypto.Secret // empty writes mail to the outbox
	Outbox  string        // default "outbox"
	From    string        // the sender's address
}
