package placeholder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	generated  = regexp.MustCompile(`^((hex2bin|base64):.*|[A-Za-z0-9]{32,})$`)
	mounted    = regexp.MustCompile(`^(/var)?/run/secrets/`)
	secretLike = regexp.MustCompile(`^(hex2bin:|base64:)?[\w+/-]{22,}$|[{@=]|^-----BEGIN`)
	plainPath  = regexp.MustCompile(`^[a-z0-9_~-]*([./][a-z0-9_-]*)+$`)
)

// LooksLikePath reports whether text is in lower case with a dot or a slash, as paths are and keys are not.
func LooksLikePath(text string) bool { return plainPath.MatchString(text) }

// IsPath reports whether a key's text names a file that exists, starting at dir, or a container's
// secret, which exists on the servers if not here. A real key reaches no system call, where tracing
// and audit logs would record it.
func IsPath(text, dir string) bool {
	path := bare(text)
	if path == "" || generated.MatchString(path) {
		return false
	}
	for _, mark := range []string{"file://", "file:", "@"} {
		path = strings.TrimPrefix(path, mark)
	}
	if mounted.MatchString(path) {
		return true
	}
	if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(path, "~/") {
		dir, path = home, path[2:]
	}
	listed, absent := search(dir, path)
	mayBeKey := listed == 0 && !LooksLikePath(path)
	if absent || mayBeKey {
		return false
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	// Docker mounts a directory in place of a missing file. A plain word is no directory's path.
	info, err := os.Stat(path)
	return err == nil && (!info.IsDir() || strings.ContainsAny(text, `/\`))
}

// MisplacedSecret reports whether what should be a path names nothing, and looks like a key, a keyring
// or a DSN. It is then not to be opened.
func MisplacedSecret(path, dir string) bool {
	return secretLike.MatchString(path) && Absent(path, dir)
}

// Absent reports whether the listings of directories prove that path, starting at dir, names
// nothing. It is for a path that may be a secret, written in the wrong place.
func Absent(path, dir string) bool {
	_, absent := search(dir, path)
	return absent
}

// search follows path through the listings of directories, so that the system is given only names that
// it has shown. It counts the names that it found, and stops at a directory that it may not list.
func search(dir, path string) (listed int, absent bool) {
	path = filepath.Clean(path)
	if filepath.VolumeName(path) != "" {
		return 1, false // No key starts with a Windows drive, and listings there omit short names.
	}
	if filepath.IsAbs(path) {
		dir = string(filepath.Separator)
	}
	dir = filepath.Clean(dir)
	for name := range strings.SplitSeq(path, string(filepath.Separator)) {
		if name == "" || name == "." || name == ".." {
			dir = filepath.Join(dir, name)
			continue
		}
		entries, err := os.ReadDir(dir)
		if err != nil {
			return listed, !errors.Is(err, fs.ErrPermission)
		}
		// Some file systems ignore the case of letters.
		if !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return strings.EqualFold(e.Name(), name) }) {
			return listed, true
		}
		dir = filepath.Join(dir, name)
		listed++
	}
	return listed, false
}
