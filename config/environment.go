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

// checkVariableNames refuses a BUCKLER_ variable that is meant as a setting but
// is none: it is in a group of settings, or a typo away from one. Others, such
// as BUCKLER_CONFIG, BUCKLER_SECRET and BUCKLER_TEST_*, are not this package's.
func checkVariableNames(env variables) error {
	var known, groups []string
	for _, name := range settingNames() {
		group, _, _ := strings.Cut(name, ".")
		known, groups = append(known, variableName(name)), append(groups, variableName(group+"."))
	}
	for _, v := range env {
		if !strings.HasPrefix(v.name, variablePrefix) || v.value == "" || slices.Contains(known, v.name) || serviceLink.MatchString(v.name) {
			continue
		}
		name := strings.ToUpper(v.name)
		best := slices.MinFunc(known, func(a, b string) int { return cmp.Compare(distance(name, a), distance(name, b)) })
		if distance(name, best) <= typo || slices.ContainsFunc(groups, func(g string) bool { return strings.HasPrefix(name, g) }) {
			return fmt.Errorf("unknown variable %.64q: did you mean %s?", v.name, best)
		}
	}
	return nil
}
