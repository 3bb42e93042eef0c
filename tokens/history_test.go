package tokens_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// history returns "action actor address changes" for each event, a line each.
func history(t *testing.T, r *rig.Rig, options tokens.HistoryOptions) string {
	t.Helper()
	events, err := r.Tokens.Admin().History(t.Context(), options)
	testenv.Must(t, err)
	var lines []string
	for _, event := range events {
		changes, err := json.Marshal(event.Changes)
		testenv.Must(t, err)
		lines = append(lines, strings.Join(strings.Fields(
			fmt.Sprint(event.Action, " ", event.Actor, " ", event.Address, " ", string(changes))), " "))
	}
	return strings.Join(lines, "\n")
}

func TestEachChangeHasOneEvent(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r := ownTables(t, driver)
		ctx := tokens.WithActor(t.Context(), "support", "192.0.2.1")
		token, err := r.Tokens.Generate(ctx, "1", "CI", tokens.WithScopes("a"))
		testenv.Must(t, err)
		for range 2 { // a repeat changes nothing, and is no event
			_, err = r.Tokens.Update(ctx, "1", token.Key, func(next *tokens.Token) {
				next.Name = "Deploy"
				next.Networks = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
			})
			testenv.Must(t, err)
			testenv.Must(t, r.Tokens.SetExpiry(ctx, "1", token.Key, time.Date(2100, 1, 2, 3, 4, 5, 6, time.UTC)))
			testenv.Must(t, r.Tokens.Disable(ctx, "1", token.Key))
		}
		testenv.Must(t, r.Tokens.Enable(ctx, "1", token.Key))
		next, err := r.Tokens.Rotate(t.Context(), "1", token.Key, tokens.RotateOptions{Overlap: 1e6 * time.Hour})
		testenv.Must(t, err)
		testenv.Must(t, r.Tokens.Revoke(ctx, "1", token.Key))

		rig.Equal(t, "the old token", history(t, r, tokens.HistoryOptions{Key: token.Key}), strings.Join([]string{
			`created support 192.0.2.1 {"scopes":{"before":null,"after":["a"]}}`,
			`updated support 192.0.2.1 {"allow":{"before":null,"after":["10.0.0.0/8"]},"name":{"before":"CI","after":"Deploy"}}`,
			`updated support 192.0.2.1 {"expires_at":{"before":null,"after":"2100-01-02T03:04:05Z"}}`,
			`disabled support 192.0.2.1 {"disabled":{"before":null,"after":true}}`,
			`enabled support 192.0.2.1 {"disabled":{"before":true,"after":null}}`,
			`rotated {"successor":{"before":null,"after":"` + next.Key + `"}}`,
			`revoked support 192.0.2.1 {"allow":{"before":["10.0.0.0/8"],"after":null},` +
				`"expires_at":{"before":"2100-01-02T03:04:05Z","after":null},"scopes":{"before":["a"],"after":null}}`,
		}, "\n"))
		rig.Equal(t, "the successor names the old token",
			strings.Contains(history(t, r, tokens.HistoryOptions{Key: next.Key}), `"replaces":{"before":null,"after":"`+token.Key), true)
		rig.Equal(t, "the newest", history(t, r, tokens.HistoryOptions{UserID: "1", Actor: "support", Limit: 1})[:7], "revoked")
		for _, other := range []tokens.HistoryOptions{{UserID: "2"}, {UserID: "1 "}, {Actor: "nobody"}, {Key: "\x00"}} {
			rig.Equal(t, "others' events", history(t, r, other), "")
		}
		rig.Equal(t, "lines in the log", strings.Count(r.Log.String(), `msg="buckler: token `), 8)
		stored := r.DB.Text("SELECT * FROM auth_identities_history") + r.Log.String()
		rig.Equal(t, "a secret", strings.Contains(stored, token.Secret()) || strings.Contains(stored, "$b6$"), false)
	})
}

func TestChangesToManyTokensHaveAnEventForEach(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r := ownTables(t, driver)
		admin, ctx := r.Tokens.Admin(), t.Context()
		for _, c := range []struct {
			want string
			end  func() (int, error)
		}{
			{"created\nrevoked", func() (int, error) { return r.Tokens.RevokeAll(ctx, "1") }},
			{"created\nrevoked", func() (int, error) { return admin.RevokeAll(ctx) }},
			{"created\nupdated\nrevoked", func() (int, error) {
				_, err := admin.ExpireAll(ctx)
				testenv.Must(t, err)
				return admin.Prune(ctx, tokens.PruneOptions{})
			}},
		} {
			keys := []string{r.Issue().Key, r.Issue().Key}
			var wg sync.WaitGroup
			for range 2 {
				wg.Go(func() {
					_, err := c.end()
					rig.Equal(t, "the error", err, nil)
				})
			}
			wg.Wait()
			for _, key := range keys {
				rig.Equal(t, "actions", r.DB.Text("SELECT action FROM auth_identities_history WHERE token_key = '"+key+"' ORDER BY id"), c.want)
			}
		}
	})
}

func TestASignedRequestIsTheActorOfItsChanges(t *testing.T) {
	r := rig.New(t)
	maker := r.Issue()
	url := rig.Serve(t, r.RequireHTTP()(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		_, err := r.Tokens.Generate(request.Context(), "2", "Made", tokens.WithScopes())
		rig.Equal(t, "the error", err, nil)
	})))
	rig.Expect(t, rig.Request(t, url, rig.Header(maker, ""), ""), "200")
	rig.Equal(t, "the event", history(t, r, tokens.HistoryOptions{Actor: maker.Key}),
		"created "+maker.Key+` 127.0.0.1 {"scopes":{"before":null,"after":[]}}`)
}

func TestAHistoryThatIsMissingOrBrokenFailsNoChange(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		r := ownTables(t, driver)
		for _, harm := range []struct {
			statement string
			warnings  int
		}{
			{"ALTER TABLE auth_identities_history DROP COLUMN changes", 2},
			{"DROP TABLE auth_identities_history", 2},
		} {
			r.DB.Exec(harm.statement)
			testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", r.Issue().Key))
			rig.Equal(t, "tokens", r.DB.Text("SELECT COUNT(*) FROM auth_identities"), 0)
			rig.Equal(t, "warnings so far", strings.Count(r.Log.String(), "has no row in the history"), harm.warnings)
		}
		rig.Equal(t, "lines in the log", strings.Count(r.Log.String(), `msg="buckler: token `), 4)
		_, err := r.Tokens.Admin().History(t.Context(), tokens.HistoryOptions{})
		rig.Fails(t, err, "run `buckler migrate`")
	})
}

func TestShieldsTablesGetOnlyTheLog(t *testing.T) {
	db := testenv.NewShieldDB(t, "sqlite")
	before := db.Schema()
	r := rig.Open(t, db, rig.ShieldSettings(t, db))
	token := r.Issue()
	rig.Equal(t, "the line", strings.Contains(r.Log.String(), "action=created key="+token.Key+" user_id=1 name=Laptop"), true)
	rig.Equal(t, "the schema", db.Schema(), before)
	_, err := r.Tokens.Admin().History(t.Context(), tokens.HistoryOptions{})
	rig.Fails(t, err, "in the servers' logs")
}

func TestAHistoryOutlivesItsTokenByTheTimeThatIsKept(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		const keep = 24 * time.Hour
		r := ownTables(t, driver)
		live, early, late, inSQL := r.Issue(), r.Issue(), r.Issue(), r.Issue()
		kept := func(after time.Duration) []bool {
			r.Clock.Advance(after)
			testenv.Must(t, optin.Of(r.Auth).Store.Upkeep().PruneHistory(t.Context(), r.Clock.Now().Add(-keep)))
			var has []bool
			for _, token := range []*tokens.Issued{live, early, late, inSQL} {
				has = append(has, strings.HasPrefix(history(t, r, tokens.HistoryOptions{Key: token.Key}), "created"))
			}
			return has
		}
		testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", early.Key))
		rig.Equal(t, "kept", kept(keep-time.Minute), []bool{true, true, true, true})
		testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", late.Key))
		r.DB.Exec("DELETE FROM auth_identities WHERE secret = '" + inSQL.Key + "'")
		rig.Equal(t, "kept", kept(time.Hour), []bool{true, false, true, true})
		rig.Equal(t, "a row for what SQL did", strings.Contains(history(t, r, tokens.HistoryOptions{Key: inSQL.Key}), "\n"), false)
		rig.Equal(t, "kept", kept(keep+time.Minute), []bool{true, false, false, false})
		rig.Equal(t, "rows", r.DB.Text("SELECT COUNT(*) FROM auth_identities_history"), 1)
	})
}

func TestADisabledTokenIsRefusedUntilItIsEnabled(t *testing.T) {
	eachSchema(t, func(t *testing.T, r *rig.Rig) {
		ctx, url := t.Context(), rig.Serve(t, r.Echo())+"/api/me"
		token := r.Issue(tokens.WithExpiry(r.Clock.Now().Add(time.Hour)))
		expect := func(answer string, state tokens.State) {
			t.Helper()
			rig.Expect(t, rig.Request(t, url, rig.Header(token, ""), ""), answer)
			status, err := r.Tokens.Admin().Find(ctx, token.Key)
			rig.Equal(t, "the state", []any{status.State, status.ExpiresAt, err}, []any{state, token.ExpiresAt, nil})
		}
		stored := "SELECT type, extra FROM auth_identities WHERE secret = '" + token.Key + "'"
		plain := r.DB.Text(stored)
		expect("200", tokens.StateActive)

		rig.Equal(t, "another user", r.Tokens.Disable(ctx, "2", token.Key), tokens.ErrNotFound)
		testenv.Must(t, r.Tokens.Disable(ctx, "1", token.Key))
		rig.Equal(t, "the row", r.DB.Text(stored), `hmac_sha256_strict|{"scopes":["*"],"strict":false,"disabled":true}`)
		rig.Expect(t, rig.Request(t, url, rig.Header(token, "other"), ""), "401 invalid_token")
		_, err := r.Tokens.Rotate(ctx, "1", token.Key, tokens.RotateOptions{})
		rig.Equal(t, "a rotation is invalid", errors.Is(err, tokens.ErrInvalid), true)
		_, err = r.Tokens.Update(ctx, "1", token.Key, func(next *tokens.Token) { next.Disabled = false })
		rig.Equal(t, "enabling by Update is invalid", errors.Is(err, tokens.ErrInvalid), true)
		for _, rate := range []string{"5/1m", ""} {
			_, err = r.Tokens.Update(ctx, "1", token.Key, func(next *tokens.Token) { next.Rate = rate })
			testenv.Must(t, err)
			expect("401 token_disabled", tokens.StateDisabled)
		}

		testenv.Must(t, r.Tokens.Enable(ctx, "1", token.Key))
		rig.Equal(t, "the row", r.DB.Text(stored), plain)
		expect("200", tokens.StateActive)

		testenv.Must(t, r.Tokens.Disable(ctx, "1", token.Key))
		r.Clock.Advance(2 * time.Hour)
		testenv.Must(t, r.Tokens.Enable(ctx, "1", token.Key))
		expect("401 token_expired", tokens.StateExpired)

		testenv.Must(t, r.Tokens.Disable(ctx, "1", token.Key))
		testenv.Must(t, r.Tokens.Revoke(ctx, "1", token.Key))
		rig.Equal(t, "enabling what was revoked", r.Tokens.Enable(ctx, "1", token.Key), tokens.ErrNotFound)
	})
}
