package api_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// The files in testdata/release3 hold each kind of row that the third release added to format
// version 1, under the keyring in testdata/v1. They are never written again.
func TestWhatTheThirdReleaseAddedOpens(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		var kept struct {
			Tokens  []keptToken
			Revoked string
		}
		r, url := serve(t, restore(t, "release3", driver, &kept), "password")
		ctx, admin := t.Context(), r.Tokens.Admin()
		disabled, rotated, successor := kept.Tokens[0], kept.Tokens[2], kept.Tokens[3]

		var described []string
		for _, token := range kept.Tokens {
			s, err := admin.Find(ctx, token.Key)
			testenv.Must(t, err)
			described = append(described, fmt.Sprintf("%s %v key=%t %s uses=%d %q: %d",
				s.Name, s.Scopes, s.APIKey, s.State, s.Uses, s.LastAddress, token.call(t, r, url)))
		}
		rig.Equal(t, "tokens", strings.Join(described, "\n"), `Disabled [*] key=false disabled uses=0 "": 401
Imported [posts.manage] key=true active uses=0 "": 200
Rotated [*] key=false active uses=0 "": 200
Rotated [*] key=false active uses=3 "127.0.0.1": 200`)

		names := strings.NewReplacer(disabled.Key, "DISABLED", rotated.Key, "ROTATED", successor.Key, "SUCCESSOR",
			kept.Revoked, "REVOKED")
		rig.Equal(t, "the history", names.Replace(describeHistory(t, admin)), thirdReleaseHistory)

		accepted, err := admin.ListAttempts(ctx, tokens.ListAttemptsOptions{Key: successor.Key})
		testenv.Must(t, err)
		rig.Equal(t, "the successor's attempts", len(accepted), 3)
		for _, attempt := range accepted {
			rig.Equal(t, "an attempt", []any{attempt.Success, attempt.Method, attempt.Path}, "[true GET /api/me]")
		}

		_, err = r.Tokens.Rotate(ctx, "1", rotated.Key, tokens.RotateOptions{})
		repeat, _ := errors.AsType[*tokens.AlreadyRotatedError](err)
		rig.Equal(t, "a second rotation", repeat, &tokens.AlreadyRotatedError{Successor: successor.Key})

		file := "key,secret,user_id,name\n" + kept.Revoked + ",a secret from before the revocation,1,Gone\n"
		report, err := admin.Import(ctx, strings.NewReader(file), tokens.ImportOptions{Scopes: []string{"*"}})
		rig.Equal(t, "an import of the revoked key", []any{report.Imported, report.Skipped, err}, "[0 1 <nil>]")

		testenv.Must(t, r.Tokens.Enable(ctx, "1", disabled.Key))
		rig.Equal(t, "once enabled", disabled.call(t, r, url), 200)
	})
}

// describeHistory gives each event a line, and checks what all of the fixture's have in common.
func describeHistory(t *testing.T, admin *tokens.Admin) string {
	events, err := admin.History(t.Context(), tokens.HistoryOptions{})
	testenv.Must(t, err)
	var lines []string
	for _, e := range events {
		rig.Equal(t, "an event", []string{e.At.Format(time.RFC3339), e.UserID, e.Actor, e.Address},
			"[2026-12-22T00:00:00Z 1 support:é 2001:db8::7]")
		lines = append(lines, fmt.Sprintf("%s %s %s %v", e.Action, e.Key, e.Name, e.Changes))
	}
	return strings.Join(lines, "\n")
}

const thirdReleaseHistory = `created DISABLED Disabled map[scopes:{<nil> [*]}]
disabled DISABLED Disabled map[disabled:{<nil> true}]
imported Legacy_key-7.EU Imported map[api_key:{<nil> true} scopes:{<nil> [posts.manage]}]
created ROTATED Rotated map[scopes:{<nil> [*]}]
rotated ROTATED Rotated map[expires_at:{<nil> 2026-12-23T00:00:00Z} successor:{<nil> SUCCESSOR}]
created SUCCESSOR Rotated map[replaces:{<nil> ROTATED} scopes:{<nil> [*]}]
created REVOKED Gone map[scopes:{<nil> [*]}]
updated REVOKED Gone 😀 map[labels:{<nil> map[tenant:é"]} name:{Gone Gone 😀}]
disabled REVOKED Gone 😀 map[disabled:{<nil> true}]
enabled REVOKED Gone 😀 map[disabled:{true <nil>}]
revoked REVOKED Gone 😀 map[labels:{map[tenant:é"] <nil>} scopes:{[*] <nil>}]`
