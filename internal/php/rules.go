package php

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/units"
)

const day = 24 * time.Hour

// verdict says how a value of PHP's stands to buckler's.
type verdict int

const (
	agrees  verdict = iota
	differs         // buckler is the stricter, or nothing depends on it
	harms           // buckler accepts what PHP refuses, or misreads what PHP stores
)

type judge func(php, ours string) verdict

// rule ties a property of one of PHP's classes to what buckler does.
type rule struct {
	class, property string
	stock           string // the value that CodeIgniter or Shield ships
	setting         string // buckler's; a format that is fixed has none
	judge           judge
	driver          string                  // the driver whose format depends on the property
	line            func(php string) string // gives buckler that value, if "name = value" does not
}

func (r rule) name() string { return envName(r.class, r.property) }

func (r rule) withLine(line func(php string) string) rule {
	r.line = line
	return r
}

func rules(ours Settings) []rule {
	tie := func(name, stock, setting string, j judge) rule {
		class, property, _ := strings.Cut(name, ".")
		return rule{class: class, property: property, stock: stock, setting: setting, judge: j}
	}
	boolean := func(name, setting string, j judge) rule {
		r := tie(name, "1", setting, j)
		return r.withLine(func(php string) string { return r.name() + " = " + strconv.FormatBool(isTrue(php)) })
	}
	// The name of an action may be relative to the file's imports, and would break PHP in the .env.
	action := func(name, setting string, isOn func(string) bool) rule {
		return tie(name, "", setting, guard("true", isOn)).withLine(func(php string) string {
			return ownVariable(setting) + " = " + strconv.FormatBool(isOn(php))
		})
	}
	list := []rule{
		tie("AuthToken.unusedTokenLifetime", "31536000", "tokens.unused_lifetime", judgeLifetime),
		tie("App.appTimezone", "UTC", "database.timezone", judgeZone),
		action("Auth.actions.register", "tokens.require_active_owner", isActivator),
		action("Auth.actions.login", "accounts.second_factor", namesClass),
		boolean("Auth.allowRegistration", "accounts.registration", guard("closed", isFalse)),
		boolean("Auth.recordActiveDate", "database.skip_active_date", judgeActiveDate),
		tie("AuthToken.recordLoginAttempt", "1", "attempts.record", judgeRecord),
		tie("AuthToken.authenticatorHeader.hmac", "Authorization", "http.header", sameText(differs)),
		tie("AuthToken.hmacSecretKeyByteSize", "32", "tokens.secret_bytes", sameText(differs)),
		tie("AuthToken.secret2StorageLimit", "255", "keyring.max_sealed", sameText(differs)),
		tie("AuthToken.hmacEncryptionCurrentKey", "k1", "keyring.current", sameText(differs)),
		tie("AuthToken.hmacEncryptionDefaultDriver", "OpenSSL", "keyring.default_driver", sameText(differs)),
		tie("AuthToken.hmacEncryptionDefaultDigest", "SHA512", "keyring.default_digest", sameText(differs)),
		tie("Auth.tables.users", "users", "database.tables.users", sameText(harms)),
		tie("Auth.tables.identities", "auth_identities", "database.tables.identities", sameText(harms)),
		tie("Auth.tables.token_logins", "auth_token_logins", "database.tables.token_logins", sameText(harms)),
		tie("Auth.tables.logins", "auth_logins", "database.tables.logins", sameText(harms)),
	}
	drivers := slices.Collect(maps.Values(ours.Drivers))
	for _, r := range []rule{
		format(crypto.OpenSSL, "cipher", "AES-256-CTR"),
		format(crypto.OpenSSL, "rawData", "true"),
		format(crypto.OpenSSL, "encryptKeyInfo", ""),
		format(crypto.OpenSSL, "authKeyInfo", ""),
		format(crypto.Sodium, "blockSize", "16"),
	} {
		if slices.Contains(drivers, r.driver) {
			list = append(list, r)
		}
	}
	return list
}

// format is the rule of a property that changes how a driver seals.
func format(driver, property, stock string) rule {
	isStock := func(php, _ string) verdict {
		if stock == "true" {
			return unless(isTrue(php), harms)
		}
		return unless(strings.EqualFold(php, stock), harms)
	}
	return rule{class: "Encryption", property: property, stock: stock, driver: driver, judge: isStock}
}

func unless(same bool, otherwise verdict) verdict {
	if same {
		return agrees
	}
	return otherwise
}

func isFalse(php string) bool     { return php == "" || php == "0" }
func isTrue(php string) bool      { return !isFalse(php) }
func isActivator(php string) bool { return strings.Contains(php, "Activator") }
func namesClass(php string) bool  { return isTrue(php) && !strings.EqualFold(php, "null") }

func sameText(otherwise verdict) judge {
	return func(php, ours string) verdict { return unless(strings.EqualFold(php, ours), otherwise) }
}

// guard judges a protection, which is on in buckler at the value on. It harms only if it is on in PHP alone.
func guard(on string, isOnInPHP func(string) bool) judge {
	return func(php, ours string) verdict {
		if ours == on {
			return unless(isOnInPHP(php), differs)
		}
		return unless(!isOnInPHP(php), harms)
	}
}

func judgeActiveDate(php, skip string) verdict {
	return unless(strconv.FormatBool(isFalse(php)) == skip, differs)
}

func judgeRecord(php, ours string) verdict {
	return unless(php == strconv.Itoa(slices.Index([]string{"none", "failure", "all"}, ours)), differs)
}

func judgeLifetime(php, ours string) verdict {
	const never = 100_000 * day // the longest that the setting takes
	lifetime, oursErr := units.ParseDuration(ours)
	seconds, phpErr := strconv.ParseFloat(php, 64)
	if oursErr != nil || phpErr != nil || seconds < lifetime.Seconds() {
		return harms
	}
	return unless(min(seconds, never.Seconds()) == lifetime.Seconds(), differs)
}

// judgeZone takes two names for one zone, as UTC and Etc/UTC, if their clocks agree through a year.
func judgeZone(php, ours string) verdict {
	if strings.EqualFold(php, ours) {
		return agrees
	}
	first, phpErr := time.LoadLocation(php)
	second, oursErr := time.LoadLocation(ours)
	if phpErr != nil || oursErr != nil {
		return harms
	}
	now := time.Now()
	for ahead := time.Duration(0); ahead < 366*day; ahead += day {
		at := now.Add(ahead)
		if at.In(first).Format(time.DateTime) != at.In(second).Format(time.DateTime) {
			return harms
		}
	}
	return agrees
}
