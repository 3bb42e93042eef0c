package config

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

const variablePrefix = "BUCKLER_"

// Kubernetes sets these for a service named, say, buckler-redis.
var serviceLink = regexp.MustCompile(`_SERVICE_(HOST|PORT)|_PORT($|_[0-9])`)

// A variable comes from the environment or from a line of a .env.
type variable struct {
	name, value string
	err         error // why the line is unreadable, which matters only if the name is used
}

type variables []variable

func environ() variables {
	var env variables
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		env = append(env, variable{name: name, value: value})
	}
	return env
}

func variableName(setting string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(setting, ".", "_"))
}

// variableNames lists the variable of each setting, and then those that name a file.
func variableNames() []string {
	var known []string
	for _, name := range settingNames() {
		known = append(known, variableName(name))
	}
	for _, name := range secretSettings {
		known = append(known, variableName(name)+fileSuffix)
	}
	return known
}

// strangers returns the names that start with BUCKLER_, in any letter case, and are no setting's.
func (vs variables) strangers() (names []string) {
	known := variableNames()
	for _, v := range vs {
		isOurs := strings.HasPrefix(strings.ToUpper(v.name), variablePrefix) && !serviceLink.MatchString(v.name)
		if isOurs && v.isSet() && !slices.Contains(known, v.name) {
			names = append(names, v.name)
		}
	}
	return names
}

// checkVariableNames refuses a BUCKLER_ variable that is meant as a setting but
// is none: it is in a group of settings, or a typo away from one. Others, such
// as BUCKLER_CONFIG, BUCKLER_SECRET and BUCKLER_TEST_*, are not this package's.
func checkVariableNames(env variables) error {
	known, settings := variableNames(), settingNames()
	for _, stranger := range env.strangers() {
		if !strings.HasPrefix(stranger, variablePrefix) {
			continue
		}
		name := strings.ToUpper(stranger)
		best := slices.MinFunc(known, func(a, b string) int {
			return cmp.Compare(distance(name, a), distance(name, b))
		})
		group, _, inGroup := strings.Cut(strings.TrimPrefix(name, variablePrefix), "_")
		inOurGroup := inGroup && isGroup(strings.ToLower(group), settings)
		if inOurGroup || distance(name, best) <= typo {
			return fmt.Errorf("unknown variable %.64q: did you mean %s?", stranger, best)
		}
	}
	return nil
}

// noticeNearMisses warns of each variable that reads like a setting's and is ignored.
func (c *Config) noticeNearMisses(env variables) {
	known := variableNames()
	for _, name := range env.strangers() {
		if meant := nearMiss(name, known); meant != "" {
			c.notice("the variable %.64q is not a setting, and is ignored: use %s, if that is what you meant",
				name, meant)
		}
	}
}

// nearMiss returns the first of known that has all the words of name, or "".
func nearMiss(name string, known []string) string {
	name = strings.TrimPrefix(strings.ToUpper(name), variablePrefix)
	if slices.Contains([]string{"KEY", "SECRET", "TOKEN", "URL", "USER"}, name) { // a client's
		return ""
	}
	for _, r := range rewordings {
		name = r.pattern.ReplaceAllString(name, r.meaning)
	}
	words := strings.FieldsFunc(name, func(r rune) bool { return r == '_' || r == '.' || r == '-' })
	for _, candidate := range known {
		has := strings.Split(candidate, "_")[1:]
		lacks := func(word string) bool { return !slices.Contains(has, word) && !slices.Contains(has, word+"S") }
		if len(words) > 0 && !slices.ContainsFunc(words, lacks) {
			return candidate
		}
	}
	return ""
}

// rewordings turn what other programs call a setting into buckler's words for it.
var rewordings = []struct {
	pattern *regexp.Regexp
	meaning string
}{
	{regexp.MustCompile(`^(DB|DATABASE|POSTGRES|MYSQL|SQLITE)` +
		`(_(URL|URI|PATH|HOST|NAME|USER|USERNAME|PASS|PASSWORD))?(_FILE)?$`), "DATABASE_DSN$4"},
	{regexp.MustCompile(`^(DB|POSTGRES|MYSQL|SQLITE)_`), "DATABASE_"},
	{regexp.MustCompile(`^SMTP_(URI|HOST|USER|USERNAME|PASS|PASSWORD)`), "SMTP_URL"},
	{regexp.MustCompile(`^(SMTP|EMAIL)_FROM`), "MAIL_FROM"},
	{regexp.MustCompile(`^(MASTER|ENCRYPTION|SECRET)_KEYS?|^KEYRING$`), "KEYRING_KEYS"},
	{regexp.MustCompile(`^CURRENT_KEY$`), "KEYRING_CURRENT"},
	{regexp.MustCompile(`^(TZ|TIME_ZONE)$`), "TIMEZONE"},
}
