package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/origin"
	"github.com/buckler-auth/buckler/internal/php"
	"github.com/buckler-auth/buckler/tokens"
)

// checkShield looks for what a Shield application sets outside its .env, and for tokens that it cannot end.
func (a *app) checkShield(ctx context.Context, db database, d *diagnosis) {
	if !db.Store.Shield() {
		return
	}
	_, err := db.admin.ListAttempts(ctx, tokens.ListAttemptsOptions{SignIns: true, UserID: "0", Limit: 1})
	if errors.Is(err, model.ErrDenied) {
		d.warn("the log of sign-ins, which only accounts need, was not checked: %s", oneLine(err))
	} else if err != nil {
		d.fault("the log of sign-ins cannot be read; check database.tables.logins (auth.tables.logins in a .env): %s",
			oneLine(err))
	}
	rows, err := db.Store.Upkeep().Settings(ctx)
	if err != nil {
		d.warn("table settings was not compared with buckler's settings: %s", oneLine(err))
	}
	found := a.compareWithPHP(db, rows)
	d.Problems = append(d.Problems, found.Faults...)
	d.Warnings = append(d.Warnings, found.Warnings...)
	if db.Config.Database.PHPRetired {
		return
	}
	hidden, err := db.Store.Upkeep().CountHiddenFromPHP(ctx)
	if err != nil {
		d.fault("cannot count the tokens that PHP does not see: %s", oneLine(err))
	} else if hidden > 0 {
		d.warn("PHP does not see %s. %s", count(hidden, "token"), php.HiddenTokens)
	}
}

func (a *app) compareWithPHP(db database, rows []model.Setting) php.Findings {
	ours := php.Settings{Values: origin.InEffect(db.Config), Drivers: map[string]string{}}
	for _, key := range db.Config.Keyring.Keys {
		ours.Drivers[key.Name] = db.Keyring.Driver(key.Name)
	}
	var envPath string
	if db.Config.Format == formatShield {
		envPath = a.settingsPath()
	}
	return php.Compare(ours, envPath, rows)
}

// checkPHPCanOpen comes before a command seals a secret that PHP will read.
func (a *app) checkPHPCanOpen(db database) error {
	if !db.Store.Shield() {
		return nil
	}
	if causes := a.compareWithPHP(db, nil).Unreadable; len(causes) > 0 {
		return fmt.Errorf("PHP could not open the secret, and would answer 500, because %s", causes[0])
	}
	return nil
}

// hiddenFromPHP reports whether the token's row has a type that Shield does not know.
func hiddenFromPHP(token tokens.Token) bool {
	limited := token.Rate != "" || len(token.Networks) > 0 || len(token.Labels) > 0
	return limited || token.Strict || token.APIKey || token.Algorithm != ""
}
