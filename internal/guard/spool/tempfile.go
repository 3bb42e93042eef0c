package spool

import "os"

// tempFile holds a body that is too large for memory.
type tempFile struct {
	*os.File
	named bool
}

// openNamedTemp removes the file's name at once. Windows refuses that, until discard.
func openNamedTemp() (*tempFile, error) {
	file, err := os.CreateTemp("", "buckler-body-")
	if err != nil {
		return nil, err
	}
	return &tempFile{File: file, named: os.Remove(file.Name()) != nil}, nil
}

func (f *tempFile) discard() {
	_ = f.Close()
	if f.named {
		_ = os.Remove(f.Name())
	}
}
