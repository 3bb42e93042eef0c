package main

import (
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/internal/units"
)

// TestMain puts this binary on the PATH as buckler, with its clock at $NOW if that is set.
func TestMain(m *testing.M) {
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0")
	testscript.Main(m, map[string]func(){"buckler": func() {
		now := time.Now
		if at, err := time.Parse(time.RFC3339, os.Getenv("NOW")); err == nil {
			now = func() time.Time { return at }
		}
		os.Exit(run(os.Args[1:], now))
	}})
}

// TestScripts runs what does not depend on the kind of database.
func TestScripts(t *testing.T) { runScripts(t, "testdata/local", "sqlite") }

func TestScriptsOnEachDatabase(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) { runScripts(t, "testdata/database", driver) })
}

func TestScriptsWithRedis(t *testing.T) {
	testenv.RedisURL(t)
	runScripts(t, "testdata/redis", "sqlite")
}

// stage is what surrounds one script.
type stage struct {
	t      testing.TB
	driver string
	db     *testenv.DB
	clock  *testenv.Clock
}

func runScripts(t *testing.T, dir, driver string) {
	staged := func(do func(*stage, *testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
		return func(ts *testscript.TestScript, negated bool, args []string) {
			if negated {
				ts.Fatalf("this command cannot be negated")
			}
			do(ts.Value("stage").(*stage), ts, args)
		}
	}
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			s := &stage{t: env.T().(testing.TB), driver: driver, clock: testenv.NewClock()}
			env.Values["stage"] = s
			env.Setenv("NOW", s.clock.Now().Format(time.RFC3339))
			env.Setenv("TESTDATA", testenv.Path(""))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": staged((*stage).exits), "capture": staged((*stage).capture), "paste": staged((*stage).paste),
			"database": staged((*stage).database), "sql": staged((*stage).sql),
			"advance": staged((*stage).advance), "serve": staged((*stage).serve), "mode": staged((*stage).mode),
			"redis": staged((*stage).redis), "client": staged((*stage).client),
		},
	})
}

// exits CODE PROGRAM ARGS... runs a program that must fail with that code.
func (*stage) exits(ts *testscript.TestScript, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// capture NAME PATTERN sets a variable to the pattern's first group in stdout.
func (*stage) capture(ts *testscript.TestScript, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("stdout does not match %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// paste FILE puts stdout in the place of the word PASTE.
func (*stage) paste(ts *testscript.TestScript, args []string) {
	text := strings.Replace(ts.ReadFile(args[0]), "PASTE", strings.TrimSuffix(ts.ReadFile("stdout"), "\n"), 1)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o600))
}

// mode FILE OCTAL checks a file's permissions.
func (*stage) mode(ts *testscript.TestScript, args []string) {
	info, err := os.Stat(ts.MkAbs(args[0]))
	ts.Check(err)
	if got := strconv.FormatUint(uint64(info.Mode().Perm()), 8); got != args[1] {
		ts.Fatalf("the mode is %s, want %s", got, args[1])
	}
}

// database empty|shield points the command at a new database. With Shield's, variables
// such as Work_Laptop and Work_Laptop_SECRET give its tokens.
func (s *stage) database(ts *testscript.TestScript, args []string) {
	if args[0] == "shield" {
		s.db = testenv.NewShieldDB(s.t, s.driver)
		for name, token := range testenv.ShieldTokens(s.t, s.driver) {
			name = strings.ReplaceAll(name, " ", "_")
			ts.Setenv(name, token.Key)
			ts.Setenv(name+"_SECRET", token.Secret)
		}
		ts.Setenv("BUCKLER_CONFIG", testenv.Path("shield/shield.env"))
	} else {
		s.db = testenv.NewDB(s.t, s.driver)
	}
	ts.Setenv("BUCKLER_DATABASE_DRIVER", s.driver)
	ts.Setenv("BUCKLER_DATABASE_DSN", s.db.DSN)
}

// redis points the command at the tests' Redis.
func (s *stage) redis(ts *testscript.TestScript, _ []string) {
	ts.Setenv("BUCKLER_REDIS_URL", testenv.RedisURL(s.t))
}

// sql STATEMENT runs it, and prints the rows of a SELECT.
func (s *stage) sql(ts *testscript.TestScript, args []string) {
	if !strings.HasPrefix(args[0], "SELECT") {
		s.db.Exec(args[0])
		return
	}
	_, _ = ts.Stdout().Write([]byte(s.db.Text(args[0]) + "\n"))
}

// client FILE runs a script in the database's own client.
func (s *stage) client(ts *testscript.TestScript, args []string) {
	s.db.RunScript(ts.ReadFile(args[0]))
}

// advance DURATION moves the clock of the command and the server.
func (s *stage) advance(ts *testscript.TestScript, args []string) {
	d, err := units.ParseDuration(args[0])
	ts.Check(err)
	s.clock.Advance(d)
	ts.Setenv("NOW", s.clock.Now().Format(time.RFC3339))
}

// serve FILE starts a server with these settings and no cache, at $URL.
func (s *stage) serve(ts *testscript.TestScript, args []string) {
	cfg, err := config.Load(ts.MkAbs(args[0]))
	ts.Check(err)
	cfg.Database.Driver, cfg.Database.DSN, cfg.Tokens.CacheTTL = s.driver, crypto.Secret(s.db.DSN), 0
	server := rig.Open(s.t, s.db, cfg)
	s.clock = server.Clock
	ts.Setenv("URL", rig.Serve(s.t, server.Echo()))
}
