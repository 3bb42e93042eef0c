//go:build cgo

package database

const hasSQLite = true
