// Package shieldapp compares buckler's settings with those that a Shield application
// keeps outside its .env: literals in app/Config, and rows of its table of settings.
// It is a check for `buckler doctor`, and runs no PHP.
package shieldapp

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/php"
)

// maxFile is how much of a file is read.
const maxFile = 1 << 20

// overridable are the properties that Shield looks for in the table first.
var overridable = []string{"actions", "allowRegistration", "recordActiveDate"}

// Findings are sentences, each of which names a place and what it disagrees with.
type Findings struct {
	Faults   []string // buckler accepts what PHP refuses, or misreads what PHP stores
	Warnings []string
}

type comparison struct {
	Findings
	retired bool
	dir     string
	env     string // the .env's lines, and the names that the process has
	files   map[string]map[string]literal
}

// Compare checks the rows, and the PHP files of the application whose .env is at envPath, unless that is empty.
func Compare(c *config.Config, envPath string, rows []model.Setting) Findings {
	check := comparison{retired: c.Database.PHPRetired, dir: filepath.Join(filepath.Dir(envPath), "app", "Config"), files: map[string]map[string]literal{}}
	if envPath != "" {
		check.env = check.read(envPath)
		for _, entry := range os.Environ() {
			name, _, _ := strings.Cut(entry, "=")
			check.env += "\n" + name + "="
		}
	}
	for _, r := range rules(c) {
		if overridden := check.checkRows(r, rows); !overridden && envPath != "" {
			check.checkFile(r)
		}
	}
	return check.Findings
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
			members, ok := php.DecodeArray(row.Value)
			value = literal{computed: !ok}
			if i := slices.IndexFunc(members, func(m php.Member) bool { return m.Key == key }); i >= 0 {
				value.text = members[i].Text
			}
		}
		c.judge(r, fmt.Sprintf("row %s of table settings", row.ID), value)
		overridden = slices.Contains(overridable, property)
	}
	return overridden
}

func (c *comparison) checkFile(r rule) {
	path := filepath.Join(c.dir, r.class+".php")
	if c.files[path] == nil {
		c.files[path] = properties(c.read(path))
	}
	value, found := c.files[path][r.property]
	array, _, _ := strings.Cut(r.property, ".")
	if whole := c.files[path][array]; whole.computed {
		value, found = whole, true
	}
	if found && (value.late || !c.envSets(r)) {
		c.judge(r, fmt.Sprintf("line %d of %s", value.line, path), value)
	}
}

// envSets reports whether the .env has the rule's name, which in PHP wins over a literal.
func (c *comparison) envSets(r rule) bool {
	name := strings.ReplaceAll(r.name(), ".", "[._]")
	return regexp.MustCompile(`(?im)^\x{FEFF}?[ \t]*(export[ \t]+)?['"]?((CodeIgniter\\Shield\\)?Config\\)?` + name + `['"]?[ \t]*=`).MatchString(c.env)
}

func (c *comparison) judge(r rule, place string, value literal) {
	ours, remedy := fmt.Sprintf("buckler has %s = %s", r.setting, r.value), "repeat it in the .env, or set "+r.setting
	if r.setting == "" {
		ours, remedy = fmt.Sprintf("buckler knows only %q", r.value), "move PHP's secrets to that format, as docs/shield.md describes"
	}
	if value.computed {
		c.Warnings = append(c.Warnings, fmt.Sprintf("%s gives %s a value that only PHP can work out, and %s: check that they agree", place, r.name(), ours))
		return
	}
	finding := fmt.Sprintf("%s sets %s to %.100q, and %s: %s", place, r.name(), value.text, ours, remedy)
	switch verdict := r.judge(value.text); {
	case verdict == harms && !c.retired:
		c.Faults = append(c.Faults, finding)
	case verdict != agrees:
		c.Warnings = append(c.Warnings, finding)
	}
}

// read returns "" for a file that is absent: Shield's own defaults then hold.
func (c *comparison) read(path string) string {
	var text []byte
	info, err := os.Stat(path)
	if err == nil && info.Mode().IsRegular() { // a pipe would wait for a second writer
		var file *os.File
		if file, err = os.Open(path); err == nil {
			defer file.Close()
			text, err = io.ReadAll(io.LimitReader(file, maxFile))
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.Warnings = append(c.Warnings, "PHP's settings were not all compared with buckler's: "+err.Error())
	}
	return string(text)
}
