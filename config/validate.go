package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/crypto"
)

const (
	maxLifetime  = 100000 * 24 * time.Hour
	maxTableName = 63 // PostgreSQL cuts longer names without an error
)

var (
	identifier = regexp.MustCompile(`^[A-Za-z0-9_]+$`)
	fieldName  = regexp.MustCompile("^[A-Za-z0-9!#$%&'*+.^_`|~-]+$") // RFC 9110, section 5.1
)

// Validate returns an error that names the first bad setting and quotes no
// secret. It changes nothing and connects to nothing. [Load] and buckler.Open
// both call it.
func (c *Config) Validate() error {
	if c == nil {
		return errors.New("no settings: start from config.Load or config.Default")
	}
	for _, s := range c.settings() {
		if s.check == nil {
			continue
		}
		if err := s.check(); err != nil {
			return &settingError{s.name, err}
		}
	}
	if err := c.Database.Tables.checkDistinct(); err != nil {
		return &settingError{"database.tables", err}
	}
	// A misspelt "shield" would allow tables to be created in Shield's database.
	formats := []string{formatYAML, formatTOML, formatJSON, formatShield, formatEnv}
	if err := checkWord(cmp.Or(c.Format, formatEnv), formats); err != nil {
		return &settingError{"Format", err}
	}
	_, err := crypto.NewKeyring(c.Keyring)
	return err
}

func between[T cmp.Ordered](low, high T, inWords string) func(T) error {
	return func(v T) error {
		if v < low || v > high {
			return fmt.Errorf("%v is outside the range %s", v, inWords)
		}
		return nil
	}
}

func optional[T comparable](check func(T) error) func(T) error {
	return func(v T) error {
		var unset T
		if v == unset {
			return nil
		}
		return check(v)
	}
}

func checkWord(word string, words []string) error {
	if slices.Contains(words, word) {
		return nil
	}
	last := len(words) - 1
	return fmt.Errorf("must be %s or %s", strings.Join(words[:last], ", "), words[last])
}

func checkIdentifier(name string) error {
	if !identifier.MatchString(name) {
		return errors.New("must be made of ASCII letters, digits and _")
	}
	return nil
}

// checkPrefix leaves it to the store to refuse a schema on other databases, since buckler.New ignores the driver.
func checkPrefix(prefix string) error {
	schema, rest, hasSchema := strings.Cut(prefix, ".")
	if !identifier.MatchString(schema) || (rest != "" && !identifier.MatchString(rest)) {
		return errors.New("must be made of ASCII letters, digits and _, after any PostgreSQL schema and its dot")
	}
	if hasSchema && len(schema) > maxTableName {
		return fmt.Errorf("must name a schema of at most %d characters", maxTableName)
	}
	return nil
}

func (d *Database) checkTable(name string) error {
	prefix := d.TablePrefix[strings.Index(d.TablePrefix, ".")+1:] // a schema is no part of a table's name
	if len(prefix)+len(name) > maxTableName {
		return fmt.Errorf("must be at most %d characters long, with database.table_prefix", maxTableName)
	}
	return checkIdentifier(name)
}

// checkDistinct lets Users and Accounts agree: no database uses both.
func (t Tables) checkDistinct() error {
	names := []string{t.Identities, t.TokenLogins, t.Logins, t.Schema, t.Users, t.Accounts}
	for i, name := range names[:4] {
		if slices.ContainsFunc(names[i+1:], func(other string) bool { return strings.EqualFold(name, other) }) {
			return fmt.Errorf("two tables are named %s: give each a name of its own", name)
		}
	}
	return nil
}

func checkHeader(name string) error {
	if !fieldName.MatchString(name) {
		return errors.New("must be a header's name, such as Authorization")
	}
	return nil
}

// parseURL returns nil unless raw has a host and one of the schemes. It drops
// url.Parse's error, which quotes the password.
func parseURL(raw string, schemes ...string) *url.URL {
	u, err := url.Parse(raw)
	if err != nil || !slices.Contains(schemes, u.Scheme) || u.Hostname() == "" || strings.ContainsAny(raw, "# ") {
		return nil
	}
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	hasPort := u.Port() != "" || strings.HasSuffix(u.Host, ":")
	if hasPort && (err != nil || port == 0) {
		return nil
	}
	return u
}

func (a *Accounts) checkRegistration() error {
	return checkWord(cmp.Or(a.Registration, "open"), []string{"open", "closed"})
}

func checkBaseURL(raw string) error {
	if u := parseURL(raw, "http", "https"); u == nil || u.User != nil || strings.Contains(raw, "?") {
		return errors.New("must be an http or https address with no user, query or fragment, " +
			"as in https://example.com/app")
	}
	return nil
}

func checkSMTPURL(raw crypto.Secret) error {
	if u := parseURL(string(raw), "smtp", "smtps"); u == nil || len(u.Path) > 1 {
		return errors.New("must be an smtp:// or smtps:// URL with no path, and with any password percent-encoded")
	}
	return nil
}

func (m *Mail) checkOutbox(dir string) error {
	if dir == "" && m.SMTPURL == "" {
		return errors.New("must name a directory unless mail.smtp_url is set")
	}
	if m.SMTPURL == "" && hasUnfilled(missingPart(dir)) {
		return errUnfilled
	}
	return nil
}

func checkAddress(address string) error {
	if _, err := mail.ParseAddress(address); err != nil || strings.ContainsAny(address, "\r\n") {
		return errors.New("must be one address, as in Example <no-reply@example.com>")
	}
	return nil
}
