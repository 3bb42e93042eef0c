package php

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/model"
)

// HiddenTokens warns of the tokens whose rows have a type that Shield does not know.
const HiddenTokens = "PHP Shield refuses a token that is strict, device-bound or an API key, " +
	"or is disabled or has a limit or a label. It does not list one, and its revokeAllHmacTokens() leaves it alive. " +
	"Wherever PHP ends a user's tokens, add " +
	"`model('UserIdentityModel')->deleteIdentitiesByType($user, '" + model.TypeStrict + "');`"

// maxFile is how much of a file is read.
const maxFile = 1 << 20

// overridable are the properties that Shield looks for in the table first.
var overridable = []string{"actions", "allowRegistration", "recordActiveDate"}

// Settings is buckler's side of a comparison.
type Settings struct {
	Values  map[string]string // each setting in effect, by its name
	Drivers map[string]string // each key's driver, by the key's name
}

// Findings are sentences, each of which names a place and what it disagrees with.
type Findings struct {
	Faults   []string // buckler accepts what PHP refuses, or one cannot read what the other stores
	Warnings []string
	// Unreadable are the faults by which PHP could not open a secret that buckler seals now.
	Unreadable []string
}

type comparison struct {
	Findings
	ours    Settings
	envPath string
	env     variables
	classes map[string]class
}

// class is a file of app/Config. Where that is absent, Shield's own class holds.
type class struct {
	path, namespace string
	properties      map[string]literal
}

// Compare checks buckler's settings against the rows of the table of settings, and against the
// application whose .env is at envPath, unless that is empty. It runs no PHP.
func Compare(ours Settings, envPath string, rows []model.Setting) Findings {
	c := comparison{ours: ours, envPath: envPath, classes: map[string]class{}}
	if envPath != "" {
		c.env = readVariables(c.read(envPath))
		c.checkKeys()
	}
	for _, r := range rules(ours) {
		overridden := c.checkRows(r, rows)
		if !overridden && envPath != "" {
			c.checkFiles(r)
		}
	}
	return c.Findings
}

// checkRows reports whether a row takes the place of what the files say.
func (c *comparison) checkRows(r rule, rows []model.Setting) (overridden bool) {
	property, key, inArray := strings.Cut(r.property, ".")
	for _, row := range rows {
		if row.Class[strings.LastIndex(row.Class, `\`)+1:] != r.class || row.Key != property {
			continue
		}
		value := literal{text: row.Value}
		if inArray {
			members, ok := DecodeArray(row.Value)
			value = literal{computed: !ok}
			if i := slices.IndexFunc(members, func(m Member) bool { return m.Key == key }); i >= 0 {
				value.text = members[i].Text
			}
		}
		c.judge(r, fmt.Sprintf("row %s of table settings", row.ID), value)
		overridden = slices.Contains(overridable, property)
	}
	return overridden
}

// checkFiles judges the value that PHP ends up with: a method's, or else the .env's, or else the declared one.
func (c *comparison) checkFiles(r rule) {
	file := c.class(r.class)
	value, declared := file.properties[r.property]
	array, _, _ := strings.Cut(r.property, ".")
	if whole := file.properties[array]; whole.computed {
		value, declared = whole, true
	}
	line, obeyed := c.env.obeyed(file.namespace, r.class, r.property)
	if obeyed && !value.late {
		if !line.computed { // Otherwise package config has worked out the same line.
			c.judge(r, c.place(line), line.literal)
		}
		return
	}
	ignored, misspelt := c.env.meant(r.class, r.property)
	if misspelt && !obeyed {
		c.warn("PHP ignores the spelling of %s: name it %s", c.place(ignored), r.name())
	}
	_, err := os.Stat(filepath.Dir(file.path))
	switch {
	case declared:
		c.judge(r, fmt.Sprintf("line %d of %s", value.line, file.path), value)
	case misspelt && err == nil:
		c.judge(r, "PHP's default", literal{text: r.stock})
	}
}

func (c *comparison) class(name string) class {
	if known, ok := c.classes[name]; ok {
		return known
	}
	found := class{path: filepath.Join(filepath.Dir(c.envPath), "app", "Config", name+".php"), namespace: `Config\`}
	source := c.read(found.path)
	if source == "" && strings.HasPrefix(name, "Auth") {
		found.namespace = `CodeIgniter\Shield\Config\`
	}
	found.properties = properties(source)
	c.classes[name] = found
	return found
}

func (c *comparison) place(v variable) string {
	if v.line == 0 {
		return "the variable " + v.name
	}
	return fmt.Sprintf("line %d of %s", v.line, c.envPath)
}

func (c *comparison) judge(r rule, place string, value literal) {
	ours := fmt.Sprintf("buckler has %s = %s", r.setting, c.ours.Values[r.setting])
	if r.setting == "" {
		ours = fmt.Sprintf("buckler knows only %q", r.stock)
	}
	if value.computed {
		c.warn("%s gives %s a value that only PHP can work out, and %s: check that they agree", place, r.name(), ours)
		return
	}
	finding := fmt.Sprintf("%s sets %s to %.100q, and %s: %s", place, r.name(), value.text, ours, c.remedy(r, value))
	switch r.judge(value.text, c.ours.Values[r.setting]) {
	case harms:
		c.fault(finding, r.driver != "" && r.driver == c.ours.Drivers[c.ours.Values["keyring.current"]])
	case differs:
		c.warn("%s", finding)
	}
}

// remedy says how to bring buckler to PHP's value, by a line that changes nothing in PHP.
func (c *comparison) remedy(r rule, value literal) string {
	own := ownVariable(r.setting)
	overridden := slices.ContainsFunc(c.env, func(v variable) bool { return v.name == own && v.text != "" })
	switch {
	case r.setting == "":
		return "move PHP's secrets to that format, as docs/shield.md describes"
	case c.envPath == "":
		return "set " + r.setting + " to match"
	case overridden:
		return "remove " + own + ", or set it to match"
	case r.line != nil:
		return "put `" + r.line(value.text) + "` in the .env"
	}
	return fmt.Sprintf("put `%s = %.100s` in the .env", r.name(), value.text)
}

func ownVariable(setting string) string {
	return "BUCKLER_" + strings.ToUpper(strings.ReplaceAll(setting, ".", "_"))
}

func (c *comparison) warn(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

// fault is only a warning once PHP is retired.
func (c *comparison) fault(finding string, unreadable bool) {
	if c.ours.Values["database.php_retired"] == "true" {
		c.warn("%s", finding)
		return
	}
	c.Faults = append(c.Faults, finding)
	if unreadable {
		c.Unreadable = append(c.Unreadable, finding)
	}
}

// read returns "" for a file that is absent: Shield's own defaults then hold.
func (c *comparison) read(path string) string {
	text, err := readRegular(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.warn("PHP's settings were not all compared with buckler's: %s", err)
	}
	return string(text)
}

func readRegular(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() { // A pipe would wait for a second writer.
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxFile))
}
