package spool

import (
	"os"

	"golang.org/x/sys/unix"
)

// openTemp returns a file that never has a name, so that no SIGKILL leaves it behind.
// Some file systems cannot make one.
func openTemp() (*tempFile, error) {
	if file, err := os.OpenFile(os.TempDir(), os.O_RDWR|os.O_EXCL|unix.O_TMPFILE, 0o600); err == nil {
		return &tempFile{File: file}, nil
	}
	return openNamedTemp()
}
