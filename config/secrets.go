package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/placeholder"
)

const fileSuffix = "_FILE"

// secretSettings are those whose variable has a twin that names a file.
var secretSettings = []string{settingDSN, settingKeys, settingRedis, settingSMTP}

// A secret may be pasted where its path or name belongs, so errors show only what looks like one.
var variableLike = regexp.MustCompile(`^[A-Z]{1,16}[0-9]{0,2}(_[A-Z]{0,16}[0-9]{0,4})*$`)

// secrets fetches what the settings keep elsewhere, in files and variables.
type secrets struct {
	dir   string   // where a relative path starts
	env   dotenv   // the environment, over the lines of a .env if there is one
	named []string // the variables that a key_env named
}

// file returns a file's bytes without an editor's byte-order mark and final line end.
func (s *secrets) file(path string) (string, error) {
	path = unwrap(path)
	what := "the file"
	if placeholder.LooksLikePath(path) {
		what = resolve(s.dir, path)
	} else if placeholder.MisplacedSecret(path, s.dir) {
		return "", errors.New("cannot read the file: no such file or directory")
	}
	data, err := readFile(resolve(s.dir, path))
	if err != nil {
		// Not wrapped: fs.ErrNotExist from Load means that the settings file is missing.
		return "", fmt.Errorf("cannot read %s: %s", what, err.Error())
	}
	text := strings.TrimPrefix(string(data), "\uFEFF")
	// PowerShell writes UTF-16. Random bytes that start like it do not go on as ASCII.
	if bytes.HasPrefix(data, []byte{0xFF, 0xFE}) || bytes.HasPrefix(data, []byte{0xFE, 0xFF}) {
		if decoded, err := decodeText(data); err == nil && bytes.Count(data, []byte{0}) > len(data)/4 {
			text = decoded
		}
	}
	if strings.TrimSpace(text) == "" {
		return "", fmt.Errorf("%s is empty", what)
	}
	return dropLineEnd(text), nil
}

func (s *secrets) variable(name string) (string, error) {
	name = strings.TrimSpace(name)
	s.named = append(s.named, name)
	v := cmp.Or(s.env.process.exact(name), s.env.file.exact(name))
	switch {
	case v.isSet():
		return dropLineEnd(v.value), v.err
	case variableLike.MatchString(name):
		return "", fmt.Errorf("the variable %s is not set, or is empty", name)
	}
	return "", errors.New("names no variable that is set: write the variable's name alone, with no $")
}

func dropLineEnd(text string) string {
	return strings.TrimSuffix(strings.TrimSuffix(text, "\n"), "\r")
}

// withFiles adds the variable that each _FILE variable stands for. A file that
// cannot be read is that variable's error, so it matters only if nothing overrides it.
func (s *secrets) withFiles(vs variables) variables {
	for _, setting := range secretSettings {
		v := variable{name: variableName(setting)}
		twin := vs.exact(v.name + fileSuffix)
		switch {
		case !twin.isSet():
			continue
		case twin.err != nil:
			v.err = twin.err
		case vs.exact(v.name).isSet():
			v.err = fmt.Errorf("is set, and so is %s: remove one", v.name)
		default:
			v.value, v.err = s.file(twin.value)
		}
		if v.err != nil {
			v.err = fmt.Errorf("%s: %w", twin.name, v.err)
		}
		vs = slices.Insert(vs, 0, v)
	}
	return vs
}

// exact returns the first variable of just that name that is set.
func (vs variables) exact(name string) variable {
	if i := slices.IndexFunc(vs, func(v variable) bool { return v.name == name && v.isSet() }); i >= 0 {
		return vs[i]
	}
	return variable{}
}

// unnamed leaves out the variables that hold keys, whose names are the user's to choose.
func (s *secrets) unnamed(vs variables) variables {
	return slices.DeleteFunc(slices.Clone(vs), func(v variable) bool { return slices.Contains(s.named, v.name) })
}
