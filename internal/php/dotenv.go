package php

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Without a dot, only a whole name tells: other programs have APP_ and DATABASE_ variables too.
const underscored = `(?i:authtoken_(hmac|unused|record|authenticator|secret2)\w+` +
	`|database_default\w+|database_\w+_db(driver|prefix)|app_apptimezone` +
	`|auth_(dbgroup|tables_\w+|actions_\w+|allowregistration|recordactivedate))|app_baseURL`

var (
	codeIgniterLine = regexp.MustCompile(`(?m)^\s*(?i:export[ \t]+)?["']?(` + underscored +
		`|CI_ENVIRONMENT|encryption_[a-z]\w+|[\w\\]*Config\\\S+` +
		`|(?i:app|auth|authtoken|cache|cookie|database|email|encryption|logger|security|session)\.[\w.]+` +
		`)["']?[\pZ\t]*=`)
	codeIgniterVariable = regexp.MustCompile(`^(` + underscored + `|(?i:authtoken|database)\.[\w.]+)=.`)

	exportPrefix = regexp.MustCompile(`^export[ \t]+`)
	classPrefix  = regexp.MustCompile(`^(?i:\x{FEFF}|export[ \t]+)*((CodeIgniter\\Shield\\)?Config\\)?`)
)

// IsDotenv reports whether a file's name is that of a .env.
func IsDotenv(path string) bool {
	name := strings.ToLower(filepath.Base(path))
	return strings.HasPrefix(name, ".env") || strings.HasSuffix(name, ".env")
}

// IsCodeIgniters reports whether the text of a .env, or the environment over it, sets one of CodeIgniter's names.
func IsCodeIgniters(text string) bool {
	return codeIgniterLine.MatchString(text) || slices.ContainsFunc(os.Environ(), codeIgniterVariable.MatchString)
}

// variable is a line of a .env, or a variable of the process, whose line is 0.
type variable struct {
	name string
	literal
}

// variables are in the order in which CodeIgniter looks: the process's, and then the file's.
type variables []variable

func readVariables(text string) (all variables) {
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		if value != "" {
			all = append(all, variable{name, envValue(value)})
		}
	}
	for i, line := range strings.Split(text, "\n") {
		name, raw, paired := strings.Cut(strings.TrimSpace(line), "=")
		if !paired || strings.HasPrefix(name, "#") {
			continue
		}
		value := envValue(raw)
		value.line = i + 1
		name = exportPrefix.ReplaceAllString(strings.TrimSpace(name), "")
		all = append(all, variable{strings.Trim(name, `'"`), value})
	}
	return all
}

// envValue reads a plain value, and leaves one with a ${NAME} or an escape to PHP.
func envValue(raw string) literal {
	text := strings.TrimSpace(raw)
	if strings.HasPrefix(text, `"`) || strings.HasPrefix(text, "'") {
		text, _, _ = strings.Cut(text[1:], text[:1])
	} else {
		text, _, _ = strings.Cut(text, " #")
	}
	text = strings.TrimSpace(text)
	switch text {
	case "true":
		return literal{text: "1"}
	case "false":
		return literal{text: "0"}
	}
	return literal{text: text, computed: strings.Contains(text, "${") || strings.HasSuffix(text, `\`)}
}

// envName returns the usual name of a property in a .env.
func envName(class, property string) string { return strings.ToLower(class) + "." + property }

// obeyed finds the variable that PHP takes for a property. CodeIgniter knows four spellings, in
// one letter case. namespace is that of the class which it loads.
func (all variables) obeyed(namespace, class, property string) (variable, bool) {
	flat := strings.ReplaceAll(property, ".", "_")
	for _, prefix := range []string{strings.ToLower(class), namespace + class} {
		for _, name := range []string{prefix + "." + property, prefix + "_" + flat} {
			if i := slices.IndexFunc(all, func(v variable) bool { return v.name == name }); i >= 0 {
				return all[i], true
			}
		}
	}
	return variable{}, false
}

// meant finds a variable that package config takes for a property, in any spelling.
func (all variables) meant(class, property string) (variable, bool) {
	flat := strings.NewReplacer(".", "_").Replace
	for _, v := range all {
		if v.text != "" && strings.EqualFold(flat(classPrefix.ReplaceAllString(v.name, "")), flat(class+"."+property)) {
			return v, true
		}
	}
	return variable{}, false
}
