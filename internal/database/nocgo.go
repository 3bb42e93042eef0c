//go:build !cgo

package database

const hasSQLite = false
