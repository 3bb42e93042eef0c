package api_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/link"
)

// The files in testdata/v1 are what format version 1 stored. They are never
// written again: a later format gets a folder and a test of its own.
func TestFormatVersion1Opens(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		var kept struct {
			Tokens                  []struct{ Key, Secret string }
			Link, Activation, Reset string
		}
		db, ctx := restore(t, "v1", driver, &kept), t.Context()

		r, url := serve(t, db, "password")
		var described []string
		for _, token := range kept.Tokens {
			status, err := r.Tokens.Admin().Find(ctx, token.Key)
			testenv.Must(t, err)
			described = append(described, fmt.Sprint(status.Name, status.Scopes, status.Strict, status.LastUsedAt.Year(), status.ExpiresAt.Month(), status.ExpiresAt.Day()))
			transport, err := client.NewTransport(token.Key, token.Secret, client.WithClock(r.Clock.Now))
			testenv.Must(t, err)
			response, err := (&http.Client{Transport: transport}).Get(url + "/api/me")
			testenv.Must(t, err)
			rig.Equal(t, status.Name, []any{response.StatusCode, response.Body.Close()}, []any{200, nil})
		}
		const phone = "Phone[account.manage] false 1 January 1"
		rig.Equal(t, "tokens", described, []string{phone, phone, phone, "Laptop[posts.manage é] false 2026 January 22", "Laptop[*] true 1 January 1"})
		for signIns, want := range map[bool]int{false: 1, true: 3} {
			attempts, err := r.Tokens.Admin().ListAttempts(ctx, tokens.ListAttemptsOptions{SignIns: signIns})
			rig.Equal(t, "attempts", []any{len(attempts), err}, []any{want, nil})
		}

		opened, err := r.Links.Verify(ctx, "download", kept.Link, link.Bind("bound"))
		testenv.Must(t, err)
		rig.Equal(t, "link", opened.URL.String()+" "+string(opened.Data), "/downloads/report.txt?v=1 sealed")

		for _, method := range []string{"password", "prehashed", "hmac"} {
			r, url := serve(t, db, method)
			accounts, err := client.NewAccounts(url+"/auth", method, client.WithClock(r.Clock.Now))
			testenv.Must(t, err)
			_, err = accounts.Login(ctx, client.Form{Email: method + "@example.com", Password: "correct horse battery", Device: "Tablet"})
			testenv.Must(t, err)
			if method == "hmac" {
				testenv.Must(t, accounts.ResetPassword(ctx, client.Form{Link: kept.Reset, Email: "hmac@example.com", NewPassword: "another password"}))
				_, err = accounts.Activate(ctx, client.Form{Link: kept.Activation, Email: "new@example.com", NewPassword: "another password", Device: "Tablet"})
				testenv.Must(t, err)
			}
		}
	})
}

// restore returns a database with a folder's dump, and reads into kept what was given out with its rows.
func restore(t *testing.T, folder, driver string, kept any) *testenv.DB {
	name := "testdata/" + folder + "/" + driver
	text, err := os.ReadFile(name + ".json")
	testenv.Must(t, err)
	testenv.Must(t, json.Unmarshal(text, kept))
	dump, err := os.ReadFile(name + ".sql")
	testenv.Must(t, err)
	db, schema := testenv.NewDB(t, driver), ""
	if driver == "postgres" { // a trigger's function names the log with its schema
		schema = db.Text("SELECT current_schema()")
	}
	db.Exec(strings.ReplaceAll(string(dump), "{schema}", schema))
	return db
}

func serve(t *testing.T, db *testenv.DB, method string) (*rig.Rig, string) {
	cfg, err := config.Load("testdata/v1/buckler.yaml")
	testenv.Must(t, err)
	cfg.Database.Driver, cfg.Database.DSN, cfg.Accounts.Method, cfg.Mail.Outbox = db.Driver, crypto.Secret(db.DSN), method, t.TempDir()
	r := rig.Open(t, db, cfg)
	e := r.Echo()
	_, err = routes.Mount(t.Context(), e.Group("/auth"), r.Auth)
	testenv.Must(t, err)
	return r, rig.Serve(t, e)
}
