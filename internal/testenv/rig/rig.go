// Package rig gives tests a whole buckler: a database, a clock, a log and a server.
package rig

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens"
)

// Rig is an open Auth with what surrounds it.
type Rig struct {
	*buckler.Auth
	DB    *testenv.DB
	Clock *testenv.Clock
	Log   *Log
	t     testing.TB
}

// Settings returns the defaults for db, with an AES-GCM key.
func Settings(db *testenv.DB) *config.Config {
	cfg := config.Default()
	cfg.Database.Driver, cfg.Database.DSN = db.Driver, crypto.Secret(db.DSN)
	cfg.Keyring.Keys = []crypto.Key{{Name: "k1", Key: "a key that only tests use, 0123456789", Driver: crypto.AESGCM}}
	return cfg
}

// ShieldSettings returns the Shield fixtures' .env, pointed at db.
func ShieldSettings(t testing.TB, db *testenv.DB) *config.Config {
	t.Helper()
	cfg, err := config.Load(testenv.Path("shield/shield.env"))
	testenv.Must(t, err)
	cfg.Database.Driver, cfg.Database.DSN = db.Driver, crypto.Secret(db.DSN)
	return cfg
}

// New opens an empty SQLite database, with the settings as the changes leave them.
func New(t testing.TB, changes ...func(*config.Config)) *Rig {
	t.Helper()
	db := testenv.NewDB(t, "sqlite")
	cfg := Settings(db)
	for _, change := range changes {
		change(cfg)
	}
	return Open(t, db, cfg)
}

// Open opens db until the test ends.
func Open(t testing.TB, db *testenv.DB, cfg *config.Config, options ...buckler.Option) *Rig {
	t.Helper()
	r := &Rig{DB: db, Clock: testenv.NewClock(), Log: &Log{}, t: t}
	options = append(options, buckler.WithClock(r.Clock.Now), buckler.WithLogger(slog.New(slog.NewTextHandler(r.Log, nil))))
	var err error
	r.Auth, err = buckler.Open(t.Context(), cfg, options...)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = r.Close() })
	return r
}

// Issue returns a new token of user 1, named Laptop.
func (r *Rig) Issue(options ...tokens.Option) *tokens.Issued {
	r.t.Helper()
	issued, err := r.Tokens.Generate(r.t.Context(), "1", "Laptop", options...)
	testenv.Must(r.t, err)
	return issued
}

// Flush writes the uses and attempts that are waiting.
func (r *Rig) Flush() {
	r.t.Helper()
	testenv.Must(r.t, guard.Of(r.Auth).Verifier.Flush(context.Background()))
	testenv.Must(r.t, guard.Of(r.Auth).Attempts.Flush(context.Background()))
}

// Attempts returns the attempt log, as "identifier|user_id|success" a line.
func (r *Rig) Attempts() string {
	r.t.Helper()
	r.Flush()
	return r.DB.Text("SELECT identifier, user_id, success FROM auth_token_logins ORDER BY id")
}

// Log collects what is logged.
type Log struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Troubles returns the warnings and errors, without the lines that tell of a change.
func (l *Log) Troubles() string {
	var troubles strings.Builder
	for line := range strings.Lines(l.String()) {
		if !strings.Contains(line, " level=INFO ") {
			troubles.WriteString(line)
		}
	}
	return troubles.String()
}

// Demo returns an Auth on a database in memory, for runnable examples.
func Demo() *buckler.Auth {
	auth, err := buckler.Open(context.Background(), Settings(&testenv.DB{Driver: "sqlite", DSN: ":memory:"}))
	if err != nil {
		panic(err)
	}
	return auth
}
