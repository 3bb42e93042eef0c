package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const (
	phpSpace    = " \t\n\r\x00\v" // what PHP's trim removes
	maxExpanded = 4 << 20         // bytes that ${NAME} may add to one file
)

var (
	exportPrefix = regexp.MustCompile(`^(?i:export)[ \t]+`)
	classPrefix  = regexp.MustCompile(`^(CodeIgniter\\Shield\\)?Config\\`)
	reference    = regexp.MustCompile(`\$\{[a-zA-Z0-9_.]+\}`)

	errSpaces = errors.New("a value with spaces must be in quotes")
)

// dotenv is a .env as CodeIgniter's DotEnv class reads it, under the process's environment.
type dotenv struct {
	process, file variables
}

func parseDotenv(text string, process variables) dotenv {
	return parseLines(text, process, unquote)
}

// parseLines leaves it to valueOf to read what follows each "=".
func parseLines(text string, process variables, valueOf func(raw string) (string, error)) dotenv {
	d := dotenv{process: process}
	defined := make(map[string]variable)
	define := func(v variable) {
		if old := defined[v.name]; !old.isSet() {
			defined[v.name] = v
		}
	}
	for _, v := range process {
		define(v)
	}
	budget := maxExpanded
	for i, line := range strings.Split(text, "\n") {
		name, raw, ok := strings.Cut(line, "=")
		name = strings.TrimSpace(name)
		if !ok || strings.HasPrefix(name, "#") {
			continue
		}
		v := variable{name: strings.Trim(exportPrefix.ReplaceAllString(name, ""), `'"`)}
		v.value, v.err = valueOf(strings.Trim(raw, phpSpace))
		if v.err == nil {
			v.value, v.err = expand(v.value, defined, &budget)
		}
		if v.err != nil {
			v.err = fmt.Errorf("line %d: %w", i+1, v.err)
		}
		define(v)
		d.file = append(d.file, v)
	}
	return d
}

func (v variable) isSet() bool { return v.value != "" || v.err != nil }

func unquote(raw string) (string, error) {
	if raw == "" || (raw[0] != '"' && raw[0] != '\'') {
		value := uncomment(raw)
		if strings.ContainsAny(value, phpSpace) {
			return "", errSpaces
		}
		return value, nil
	}
	quote := raw[0]
	var value strings.Builder
	for i := 1; i < len(raw); i++ {
		if raw[i] == quote {
			return value.String(), nil
		}
		if raw[i] == '\\' && i+1 < len(raw) && (raw[i+1] == '\\' || raw[i+1] == quote) {
			i++
		}
		value.WriteByte(raw[i])
	}
	return "", errors.New("the quote is not closed on this line")
}

func uncomment(raw string) string {
	value, _, _ := strings.Cut(raw, " #")
	return strings.Trim(value, phpSpace)
}

func expand(value string, defined map[string]variable, budget *int) (string, error) {
	var err error
	value = reference.ReplaceAllStringFunc(value, func(ref string) string {
		v, ok := defined[ref[2:len(ref)-1]]
		switch {
		case !ok || err != nil:
			return ref
		case v.err != nil:
			err = errors.New("a ${NAME} refers to a line with an open quote, or with spaces and no quotes")
		case len(v.value) > *budget:
			err = errors.New("${NAME} adds more than 4 MiB to the file")
		default:
			*budget -= len(v.value)
			return v.value
		}
		return ref
	})
	if err != nil {
		return "", err
	}
	return value, nil
}

// lookup returns the first value of name that is not empty, or "".
func (d dotenv) lookup(name string) (string, error) {
	if v := d.process.find(name); v.isSet() {
		// CodeIgniter drops the quotes that "docker run --env-file" leaves on.
		if n := len(v.value); n > 1 && v.value[0] == v.value[n-1] && strings.ContainsAny(v.value[:1], `'"`) {
			return v.value[1 : n-1], nil
		}
		return v.value, nil
	}
	v := d.file.find(name)
	if v.err != nil {
		return "", fmt.Errorf("%s: %w", name, v.err)
	}
	return v.value, nil
}

// find tries PHP's two short spellings, in its order, before the class's full
// name and any other letter case or mix of dots and underscores.
func (vs variables) find(name string) variable {
	flat := strings.ReplaceAll(name, ".", "_")
	for _, matches := range []func(string) bool{
		func(n string) bool { return n == name },
		func(n string) bool { return n == flat },
		func(n string) bool { return strings.EqualFold(flatName(n), flat) },
	} {
		if i := slices.IndexFunc(vs, func(v variable) bool { return v.isSet() && matches(v.name) }); i >= 0 {
			return vs[i]
		}
	}
	return variable{}
}

// flatName turns Config\App.baseURL into App_baseURL.
func flatName(name string) string {
	return strings.ReplaceAll(classPrefix.ReplaceAllString(name, ""), ".", "_")
}
