package main

import (
	"errors"
	"io/fs"
	"strings"
	"testing"
)

// The system would answer that this name is too long, had it been asked.
func TestASecretGivenAsItsFileIsNotOpened(t *testing.T) {
	if _, err := readSmallFile(strings.Repeat("Zq7x", 80), maxSecretFile); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
