//go:build buckler_nosqlite

package connect

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
)

func TestSQLiteLeftOut(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.db")
	_, _, err := Open(t.Context(), config.Database{Driver: "sqlite", DSN: crypto.Secret(path)}, nil, true, slog.Default())
	if err == nil || !strings.Contains(err.Error(), "built with the tag buckler_nosqlite") {
		t.Errorf("got %v, want an error that names the tag", err)
	}
	if _, err := os.Stat(path); err == nil {
		t.Error("a file was made")
	}
}
