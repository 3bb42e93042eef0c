package store_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// usesOf returns a token's uses and last address, which must be the same by every way of reading them.
func usesOf(t *testing.T, r *rig.Rig, key string) string {
	t.Helper()
	token, err := r.Tokens.Get(t.Context(), "1", key)
	testenv.Must(t, err)
	list, err := r.Tokens.List(t.Context(), "1")
	testenv.Must(t, err)
	for status, err := range r.Tokens.Admin().List(t.Context(), tokens.ListOptions{}) {
		testenv.Must(t, err)
		list = append(list, &status.Token)
	}
	for _, listed := range list {
		if listed.Key == key {
			rig.Equal(t, "listed", listed, token)
		}
	}
	return strings.TrimSpace(fmt.Sprint(token.Uses, " ", token.LastAddress))
}

func TestUsesAreSummedOverServers(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		cfg := rig.Settings(db)
		cfg.Attempts.Record = "none"
		cfg.Proxy.TrustedProxies = []string{"127.0.0.1"}
		one, other := rig.Open(t, db, cfg), rig.Open(t, db, cfg)
		token, second := one.Issue(tokens.WithScopes("read")), one.Issue()
		send := func(r *rig.Rig, token *tokens.Issued, path, address, want string) {
			request := rig.Request(t, rig.Serve(t, r.Echo())+path, rig.Header(token, ""), "")
			request.Header.Set("X-Forwarded-For", address)
			rig.Expect(t, request, want)
		}
		const changes = "SELECT COUNT(*) FROM auth_identities_changes"
		before := db.Text(changes)
		rig.Equal(t, "unused", usesOf(t, one, token.Key), "0")

		send(one, token, "/api/me", "192.0.2.1", "200")
		send(one, token, "/api/me", "2001:db8::2", "200")
		send(one, token, "/api/posts", "192.0.2.3", "403 insufficient_scope")
		send(one, second, "/api/posts", "192.0.2.4", "200")
		one.Flush()
		rig.Equal(t, "written", usesOf(t, other, token.Key), "2 2001:db8::2")
		rig.Equal(t, "the other token, behind two middlewares", usesOf(t, other, second.Key), "1 192.0.2.4")

		send(one, token, "/api/me", "192.0.2.5", "200")
		rig.Equal(t, "not written yet", usesOf(t, one, token.Key), "3 192.0.2.5")
		other.Clock.Advance(time.Second)
		send(other, token, "/api/me", "192.0.2.6", "200")
		other.Flush()
		testenv.Must(t, one.Close())
		rig.Equal(t, "after an older use was written later", usesOf(t, other, token.Key), "4 192.0.2.6")
		rig.Equal(t, "last use", db.Text("SELECT last_used_at FROM auth_identities WHERE id = 1"), "2026-12-22 00:00:01")

		// A request whose handler was slow is counted after a later one has been written.
		other.Clock.Advance(-time.Second)
		send(other, token, "/api/me", "192.0.2.7", "200")
		other.Flush()
		rig.Equal(t, "after an older request", usesOf(t, other, token.Key), "5 192.0.2.6")
		rig.Equal(t, "the change log", db.Text(changes), before)
	})
}

func TestAnyAddressIsStored(t *testing.T) {
	eachSchema(t, "UTC", func(t *testing.T, r *rig.Rig, rows model.Tokens) {
		one, other := r.Issue(), r.Issue()
		testenv.Must(t, rows.Touch(t.Context(), []model.Use{
			{ID: one.ID, UserID: "1", At: 1800000000, Count: 1 << 40, Address: "a\x00\xff\"\\',? @x" + strings.Repeat("y", 300)},
			{ID: other.ID, UserID: "1", At: 1800000001, Count: 7},
		}))
		want := []string{`1099511627776 a?"\',? @x` + strings.Repeat("y", 35), "7"}
		if optin.Of(r.Auth).Store.Shield() {
			want = []string{"0", "0"}
		}
		rig.Equal(t, "uses", []string{usesOf(t, r, one.Key), usesOf(t, r, other.Key)}, want)
	})
}

func TestUsesAreCountedFromTheMigrationOn(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		testenv.Must(t, rig.Open(t, db, rig.Settings(db)).Close())
		db.Exec("ALTER TABLE auth_identities DROP COLUMN uses; ALTER TABLE auth_identities DROP COLUMN last_address")
		r := rig.Open(t, db, rig.Settings(db), buckler.WithoutMigration())
		token := r.Issue()
		url := rig.Serve(t, r.Echo()) + "/api/me"
		rig.Expect(t, rig.Request(t, url, rig.Header(token, ""), ""), "200")
		rig.Equal(t, "without the columns", usesOf(t, r, token.Key), "0")
		r.Flush()
		rig.Equal(t, "last use", db.Text("SELECT last_used_at FROM auth_identities"), "2026-12-22 00:00:00")

		rig.Open(t, db, rig.Settings(db))
		rig.Equal(t, "after the migration", usesOf(t, r, token.Key), "0")
		rig.Expect(t, rig.Request(t, url, rig.Header(token, ""), ""), "200")
		r.Flush()
		rig.Equal(t, "after a request", usesOf(t, r, token.Key), "1 127.0.0.1")
	})
}
