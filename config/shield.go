package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	shieldKeys     = "authtoken.hmacEncryptionKeys"
	maxKeysByField = 64 // each one is a search of the whole file
)

var keyField = regexp.MustCompile(`(?i)^authtoken_hmacEncryptionKeys_(.+)_key$`)

// shieldEnv reads a Shield application's .env. It keeps the first error, so that
// the mapping reads as a list.
type shieldEnv struct {
	dotenv
	err error
}

func (s *shieldEnv) get(name string) string {
	value, err := s.lookup(name)
	s.err = cmp.Or(s.err, err)
	if strings.HasPrefix(name, variablePrefix) {
		return value
	}
	return strings.Trim(value, `'"`) // as CodeIgniter does to every setting
}

func (s *shieldEnv) fail(name string, err error) {
	s.err = cmp.Or(s.err, fmt.Errorf("%s: %w", name, err))
}

// decodeShield fills values from a .env, and returns the name there of each
// setting. What a BUCKLER_ variable overrides is not read, and so cannot fail.
func decodeShield(env dotenv, dir string, values map[string]any) (map[string]string, error) {
	if err := checkVariableNames(env.file); err != nil {
		return nil, err
	}
	s := &shieldEnv{dotenv: env}
	sources := make(map[string]string)
	for _, setting := range settingNames() {
		if value := s.get(variableName(setting)); value != "" {
			values[setting], sources[setting] = value, variableName(setting)
		}
	}
	db := "database." + cmp.Or(s.get("auth.DBGroup"), s.get("database.defaultGroup"), "default") + "."
	for _, m := range []struct {
		setting, name, fallback string
		convert                 func(string) (string, error)
	}{
		{settingKeys, shieldKeys, "", nil},
		{"keyring.current", "authtoken.hmacEncryptionCurrentKey", "", nil},
		{"keyring.default_driver", "authtoken.hmacEncryptionDefaultDriver", "", nil},
		{"keyring.default_digest", "authtoken.hmacEncryptionDefaultDigest", "", nil},
		{"keyring.max_sealed", "authtoken.secret2StorageLimit", "", nil},
		{"tokens.secret_bytes", "authtoken.hmacSecretKeyByteSize", "32", nil},
		{"tokens.unused_lifetime", "authtoken.unusedTokenLifetime", "", shieldLifetime},
		{"tokens.require_active_owner", "auth.actions.register", "", shieldActivation},
		{"accounts.second_factor", "auth.actions.login", "", shieldAction},
		{"accounts.registration", "auth.allowRegistration", s.falseIfEmpty("auth.allowRegistration"),
			shieldSwitch("open", "closed")},
		{"database.skip_active_date", "auth.recordActiveDate", s.falseIfEmpty("auth.recordActiveDate"),
			shieldSwitch("false", "true")},
		{"attempts.record", "authtoken.recordLoginAttempt", "", shieldRecord},
		{"http.header", "authtoken.authenticatorHeader.hmac", "", nil},
		{"accounts.base_url", "app.baseURL", "", nil},
		{"database.timezone", "app.appTimezone", "", nil},
		{settingDriver, db + "DBDriver", "MySQLi", shieldDriver},
		{"database.table_prefix", db + "DBPrefix", "", nil},
		{"database.tables.identities", "auth.tables.identities", "", nil},
		{"database.tables.token_logins", "auth.tables.token_logins", "", nil},
		{"database.tables.logins", "auth.tables.logins", "", nil},
		{"database.tables.users", "auth.tables.users", "", nil},
	} {
		if values[m.setting] != nil {
			continue
		}
		value := cmp.Or(s.get(m.name), m.fallback)
		if value != "" && m.convert != nil {
			var err error
			value, err = m.convert(value)
			if err != nil {
				s.fail(m.name, err)
			}
		}
		if value != "" {
			values[m.setting], sources[m.setting] = value, m.name
		}
	}
	if values[settingKeys] == nil {
		values[settingKeys], sources[settingKeys] = s.keysByField(), shieldKeys
	}
	s.checkEncryption(values)
	if values[settingDSN] == nil {
		driver, _ := values[settingDriver].(string)
		values[settingDSN] = s.dsn(strings.ToLower(strings.TrimSpace(driver)), db, dir)
	}
	return sources, s.err
}

// keysByField reads keys that are set a field at a time, as CodeIgniter allows for any array.
func (s *shieldEnv) keysByField() (keys []any) {
	var names []string
	for _, v := range slices.Concat(s.process, s.file) {
		match := keyField.FindStringSubmatch(flatName(v.name))
		if match == nil || !v.isSet() || slices.Contains(names, match[1]) {
			continue
		}
		names = append(names, match[1])
		if len(names) > maxKeysByField {
			s.fail(shieldKeys, fmt.Errorf("has more than %d keys: write them as one JSON object", maxKeysByField))
			break
		}
		key := object{{"name", match[1]}}
		for _, field := range []string{"key", "driver", "digest"} {
			key = append(key, member{field, s.get(shieldKeys + "." + match[1] + "." + field)})
		}
		keys = append(keys, key)
	}
	if keys == nil {
		s.fail(shieldKeys, fmt.Errorf("is not set: if the keys are in app/Config/AuthToken.php, "+
			"put them here or in %s as a JSON object", variableName(settingKeys)))
	}
	return keys
}

// shieldActivation follows Shield, which goes by the name of the action's class.
func shieldActivation(class string) (string, error) {
	return strconv.FormatBool(strings.Contains(class, "Activator")), nil
}

// shieldAction reports whether a class is named.
func shieldAction(class string) (string, error) {
	return strconv.FormatBool(!slices.Contains([]string{"null", "false"}, strings.ToLower(class))), nil
}

// shieldSwitch converts a boolean. It refuses a word such as "off", which means one thing to its writer and
// another to PHP.
func shieldSwitch(ifTrue, ifFalse string) func(string) (string, error) {
	return func(value string) (string, error) {
		switch {
		case value == "false" || value == "0":
			return ifFalse, nil
		case slices.Contains([]string{"true", "1", "yes", "on"}, strings.ToLower(value)):
			return ifTrue, nil
		}
		return "", errors.New("must be true or false, in lower case: PHP takes any other word for true")
	}
}

// falseIfEmpty is the fallback of a boolean, which is false to PHP if its name stands with no value.
func (s *shieldEnv) falseIfEmpty(name string) string {
	isName := func(v variable) bool { return strings.EqualFold(flatName(v.name), flatName(name)) }
	if slices.ContainsFunc(s.process, isName) || slices.ContainsFunc(s.file, isName) {
		return "false"
	}
	return ""
}

// shieldLifetime takes seconds only: PHP would read 365d as 365 seconds.
func shieldLifetime(value string) (string, error) {
	const limit = uint64(maxLifetime / time.Second)
	seconds, err := strconv.ParseUint(value, 10, 64)
	if err != nil {
		return "", errors.New("must be a number of seconds")
	}
	return strconv.FormatUint(min(seconds, limit), 10), nil // a huge number means "never"
}

func shieldRecord(value string) (string, error) {
	switch value {
	case "0":
		return "none", nil
	case "1":
		return "failure", nil
	case "2":
		return "all", nil
	}
	return "", errors.New("must be 0 (none), 1 (failures) or 2 (all)")
}

func shieldDriver(value string) (string, error) {
	switch strings.ToLower(value) {
	case "sqlite3":
		return driverSQLite, nil
	case "mysqli":
		return driverMySQL, nil
	case "postgre":
		return driverPostgres, nil
	}
	return "", errors.New("must be SQLite3, MySQLi or Postgre")
}
