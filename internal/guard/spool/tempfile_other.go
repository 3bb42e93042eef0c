//go:build !linux

package spool

func openTemp() (*tempFile, error) { return openNamedTemp() }
