//go:build !buckler_nosqlite

package connect

import (
	"bytes"
	"database/sql"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// CI runs these tests with cgo and without, so each expected value holds for both drivers.

func openFile(t *testing.T, path, options string, log *slog.Logger) (*sql.DB, error) {
	t.Helper()
	db, closeDB, err := Open(t.Context(), config.Database{Driver: "sqlite", DSN: crypto.Secret(path + "?" + options)}, nil, true, log)
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { testenv.Must(t, closeDB()) })
	return db.DB()
}

func TestSQLiteOptions(t *testing.T) {
	for _, tt := range []struct{ options, query, want, warning string }{
		{"", "PRAGMA busy_timeout", "5000", ""},
		{"_busy_timeout=", "PRAGMA busy_timeout", "5000", ""},
		{"_busy_timeout=70", "PRAGMA busy_timeout", "70", ""},
		{"_busy_timeout=70&_timeout=80", "PRAGMA busy_timeout", "80", ""},
		{"", "PRAGMA synchronous", "2", ""},
		{"_sync=", "PRAGMA synchronous", "2", ""},
		{"_journal=WAL", "PRAGMA synchronous", "2", ""},
		{"_sync=normal", "PRAGMA synchronous", "1", ""},
		{"", "PRAGMA journal_mode", "delete", ""},
		{"_journal_mode=WAL", "PRAGMA journal_mode", "wal", ""},
		{"", "PRAGMA foreign_keys", "0", ""},
		{"_fk=1", "PRAGMA foreign_keys", "1", ""},
		{"_foreign_keys=on", "PRAGMA foreign_keys", "1", ""},
		{"_vacuum=full", "PRAGMA auto_vacuum", "1", ""},
		{"_query_only=true", "PRAGMA query_only", "1", ""},
		{"_cache_size=-900", "PRAGMA cache_size", "-900", ""},
		{"", "SELECT 'a' LIKE 'A'", "1", ""},
		{"_cslike=YES", "SELECT 'a' LIKE 'A'", "0", ""},
		{"_ignore_check_constraints=1", "PRAGMA ignore_check_constraints", "1", ""},
		{"_locking=EXCLUSIVE", "PRAGMA locking_mode", "exclusive", ""},
		{"_recursive_triggers=0&_rt=1", "PRAGMA recursive_triggers", "1", ""},
		{"", "PRAGMA secure_delete", "0", ""},
		{"_secure_delete=fast", "PRAGMA secure_delete", "2", ""},
		{"_writable_schema=on", "PRAGMA writable_schema", "1", ""},
		{"_pragma=foreign_keys(1)", "PRAGMA foreign_keys", "0", "_pragma in database.dsn is ignored"},
		{"_texttotime=1", "SELECT '2026-01-02 03:04:05'", "2026-01-02 03:04:05", "_texttotime in database.dsn is ignored"},
	} {
		var log bytes.Buffer
		pool, err := openFile(t, filepath.Join(t.TempDir(), "a.db"), tt.options, slog.New(slog.NewTextHandler(&log, nil)))
		testenv.Must(t, err)
		var got string
		testenv.Must(t, pool.QueryRow(tt.query).Scan(&got))
		if got != tt.want {
			t.Errorf("?%s: %s gave %s, want %s", tt.options, tt.query, got, tt.want)
		}
		if !strings.Contains(log.String(), tt.warning) || tt.warning == "" && log.Len() > 0 {
			t.Errorf("?%s: logged %q, want %q", tt.options, &log, tt.warning)
		}
	}
}

func TestBadSQLiteOptionIsNamed(t *testing.T) {
	for _, option := range []string{"_busy_timeout=soon", "_fk=2", "_txlock=now", "_rt=maybe", "_cache_size=1)%3BVACUUM", "_locking=on"} {
		_, err := openFile(t, filepath.Join(t.TempDir(), "a.db"), option, slog.Default())
		key, _, _ := strings.Cut(strings.Replace(option, "_fk", "_f", 1), "=") // one driver calls it _foreign_keys
		if err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("?%s: got %v, want an error that names the option", option, err)
		}
	}
}

func TestModeMemoryCountsOnlyInAURI(t *testing.T) {
	for prefix, want := range map[string]string{"file:": "no file", "": "-rw-------"} {
		path := filepath.Join(t.TempDir(), "a.db")
		pool, err := openFile(t, prefix+path, "mode=memory", slog.Default())
		testenv.Must(t, err)
		_, err = pool.Exec("CREATE TABLE a (b)")
		testenv.Must(t, err)
		got := "no file"
		if info, err := os.Stat(path); err == nil {
			got = info.Mode().String()
		}
		if got != want {
			t.Errorf("%sa.db?mode=memory left %s, want %s", prefix, got, want)
		}
	}
}

func TestTxlockTakesTheLock(t *testing.T) {
	for options, wantLocked := range map[string]bool{"": false, "_txlock=immediate": true} {
		pool, err := openFile(t, filepath.Join(t.TempDir(), "a.db"), "_busy_timeout=0&"+options, slog.Default())
		testenv.Must(t, err)
		tx, err := pool.Begin()
		testenv.Must(t, err)
		if _, err := pool.Exec("CREATE TABLE a (b)"); wantLocked != (err != nil) || err != nil && !isLocked(err) {
			t.Errorf("?%s: a write beside a transaction gave %v", options, err)
		}
		testenv.Must(t, tx.Rollback())
	}
}
