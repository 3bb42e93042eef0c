package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/internal/connect"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/tokens"
)

// clockSkew is how far ahead another server's clock may be without a warning.
const clockSkew = 5 * time.Minute

type diagnosis struct {
	OK       bool              `json:"ok"`
	Driver   string            `json:"driver"`
	Database string            `json:"database"` // the file, or the host and the name
	Schema   string            `json:"schema"`
	Redis    string            `json:"redis"` // "none", "ok" or "failed"
	Cache    string            `json:"cache"` // "change_log", "lookups" or "none"
	Secrets  int               `json:"secrets"`
	Failed   int               `json:"failed"`
	Settings map[string]string `json:"settings"` // those in effect
	Keys     []keyUse          `json:"keys"`
	Faults   []tokens.Fault    `json:"faults"`
	Problems []string          `json:"problems"`
	Warnings []string          `json:"warnings"`
}

func (d *diagnosis) warn(format string, args ...any) {
	d.Warnings = append(d.Warnings, fmt.Sprintf(format, args...))
}

func (d *diagnosis) fault(format string, args ...any) {
	d.Problems = append(d.Problems, fmt.Sprintf(format, args...))
}

type keyUse struct {
	Name      string `json:"name"`
	Driver    string `json:"driver"` // empty for a key that the keyring lacks
	Rows      int    `json:"rows"`
	Current   bool   `json:"current"`
	Removable bool   `json:"removable"`
}

func (k keyUse) verdict() string {
	switch {
	case k.Driver == "":
		return "missing: put it back in the keyring"
	case k.Current:
		return "current"
	case k.Removable:
		return "unused: can be removed"
	case k.Rows == 0:
		return "keep: no secrets are stored here"
	}
	return "in use: run `buckler reencrypt`"
}

func (a *app) doctorCommand() *cobra.Command {
	return a.command("doctor", `Check the settings, the database, Redis and every stored secret

It prints the database and the settings in effect, counts the rows under each key, and says
which keys can be removed. For a Shield application it names what app/Config and the
settings table set otherwise. It changes no row, and exits
with 1 if it finds a fault.`, func(cmd *cobra.Command, _ []string) error {
		a.warnings.held = true
		return a.withDatabase(cmd, func(ctx context.Context, db database) error {
			report, faults, err := a.sweep(ctx, db, (*tokens.Admin).Inspect, true)
			if err != nil {
				return err
			}
			d := diagnosis{
				Driver:   db.Config.Database.Driver,
				Database: connect.Locate(db.Config.Database).String(),
				Schema:   schemaOf(db),
				Redis:    "none",
				Secrets:  report.Secrets,
				Failed:   report.Faults,
				Settings: origin.InEffect(db.Config),
				Keys:     keyUses(db, report),
				Faults:   faults,
				Problems: []string{},
				Warnings: a.fileWarnings(),
			}
			a.warnings.Lock()
			d.Warnings = append(d.Warnings, a.warnings.given...)
			a.warnings.Unlock()
			if report.Secrets == 0 && len(d.Keys) > 1 {
				d.warn("%s holds no secrets, so it cannot show which keys are in use: "+
					"check that database.dsn names the servers' database", d.Database)
			}
			a.checkTables(ctx, db, &d)
			a.checkDates(ctx, db, &d)
			a.checkShield(ctx, db, &d)
			checkCache(ctx, db, &d)
			checkRedis(ctx, db, &d)
			d.OK = d.Failed+len(d.Problems) == 0
			a.printDiagnosis(d)
			if !d.OK {
				return fmt.Errorf("found %s, named above: mend each, and run this again",
					count(d.Failed+len(d.Problems), "fault"))
			}
			return nil
		})
	})
}

func keyUses(db database, report tokens.Report) []keyUse {
	var uses []keyUse
	for _, key := range db.Config.Keyring.Keys {
		rows, current := report.ByKey[key.Name], key.Name == db.Keyring.Current()
		// A database with no secrets at all may not be the one that the servers use.
		removable := rows == 0 && !current && report.Secrets > 0
		uses = append(uses, keyUse{key.Name, db.Keyring.Driver(key.Name), rows, current, removable})
	}
	for _, name := range slices.Sorted(maps.Keys(report.ByKey)) {
		if db.Keyring.Driver(name) == "" {
			uses = append(uses, keyUse{Name: name, Rows: report.ByKey[name]})
		}
	}
	return uses
}

func (a *app) fileWarnings() []string {
	path := a.settingsPath()
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o004 != 0 && runtime.GOOS != "windows" {
		return []string{fmt.Sprintf("every user of this machine can read %s: run `chmod o-rwx` on it", path)}
	}
	return []string{}
}

// checkTables tries what opening the database has not: the attempt log, writing, and the room for a new secret.
func (a *app) checkTables(ctx context.Context, db database, d *diagnosis) {
	if _, err := db.admin.ListAttempts(ctx, tokens.ListAttemptsOptions{UserID: "0", Limit: 1}); err != nil {
		d.fault("the attempt log lacks Shield's columns; check database.tables.token_logins: %s", oneLine(err))
	}
	if err := db.Store.Upkeep().CheckWritable(ctx); err != nil {
		d.fault("the database takes no writes; check whether it is read-only or full, and the user's rights: %s",
			oneLine(err))
	}
	width, err := db.Store.Upkeep().SealedWidth(ctx)
	if err != nil {
		d.fault("cannot read the width of the secret2 column; check the database user's rights: %s", oneLine(err))
	}
	sample, err := db.Keyring.Seal([]byte(tokenrow.NewSecret(model.TokenRules(db.Config.Tokens))))
	switch limit := db.Config.Keyring.MaxSealed; {
	case err != nil:
		d.fault("no token can be created: %s", oneLine(err))
	case width > 0 && len(sample) > width:
		d.fault("a new secret takes %d characters and the secret2 column holds %d: widen the column",
			len(sample), width)
	case width > 0 && limit > width:
		d.warn("keyring.max_sealed is %d and the secret2 column holds %d: make them agree", limit, width)
	}
}

// checkDates looks for what a wrong time zone leaves behind.
func (a *app) checkDates(ctx context.Context, db database, d *diagnosis) {
	switch n, err := db.Store.Upkeep().Ahead(ctx, a.now().Add(clockSkew)); {
	case err != nil:
		d.fault("cannot read the dates of the identities: %s", oneLine(err))
	case n > 0:
		d.warn("the creation or last use of %s lies in the future, so tokens may lapse and expire late: "+
			"check the clocks, and that whatever writes them uses database.timezone, which is %s",
			count(n, "row"), db.Config.Database.Timezone)
	}
}

// checkRedis is needed because a server starts without Redis, and first dials it for a request.
func checkRedis(ctx context.Context, db database, d *diagnosis) {
	redis, ok := db.Nonces.(interface {
		Check(context.Context) ([]string, error)
	})
	if !ok {
		return
	}
	warnings, err := redis.Check(ctx)
	d.Redis, d.Warnings = "ok", append(d.Warnings, warnings...)
	if err != nil {
		d.Redis = "failed"
		d.fault("Redis cannot be used; check redis.url and the server: %s", oneLine(err))
	}
}

func (a *app) printDiagnosis(d diagnosis) {
	if a.json {
		a.printJSON(d)
	} else {
		t := newTable(a.out)
		t.row("Settings", cmp.Or(a.settingsPath(), "the environment"))
		whose := map[string]string{"shield": "Shield's", "buckler": "buckler's own"}[d.Schema]
		t.row("Database", d.Driver+", with "+whose+" tables")
		t.row("Opened", d.Database)
		if d.Redis != "none" {
			t.row("Redis", d.Redis)
		}
		t.row("Cache", cacheWays[d.Cache])
		t.row("Secrets", fmt.Sprintf("%d of %d are sound", d.Secrets-d.Failed, d.Secrets))
		t.end()
		a.say("")
		t.row("SETTING", "IN EFFECT")
		for _, name := range slices.Sorted(maps.Keys(d.Settings)) {
			t.row(name, d.Settings[name])
		}
		t.end()
		a.say("")
		t.row("KEY", "DRIVER", "ROWS", "STATE")
		for _, key := range d.Keys {
			t.row(key.Name, key.Driver, strconv.Itoa(key.Rows), key.verdict())
		}
		t.end()
	}
	if slices.ContainsFunc(d.Keys, func(k keyUse) bool { return k.Removable }) {
		a.note("Signed links have no rows, and stop working when the key that signed them is removed. " +
			"Remove a key once no server has it as current and its links have expired.")
	}
	for _, warning := range d.Warnings {
		a.note("Warning: %s.", warning)
	}
	for _, problem := range d.Problems {
		a.note("Fault: %s.", problem)
	}
}
