package tokens_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func TestEachOwnerSeesOnlyTheirTokens(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db, ctx := testenv.NewDB(t, driver), t.Context()
		m := rig.Open(t, db, rig.Settings(db)).Tokens
		var keys []string
		for _, name := range []string{"Bo's 📱 ? @x", "second", "third"} {
			token, err := m.Generate(ctx, "ada", name)
			testenv.Must(t, err)
			keys = append(keys, token.Key)
		}
		for _, stranger := range []string{"Ada", "ada ", "adä", "", "bo", "ada\x00", "\xff"} {
			_, byKey := m.Get(ctx, stranger, keys[0])
			_, byID := m.GetByID(ctx, stranger, 1)
			errs := []error{byKey, byID, m.Revoke(ctx, stranger, keys[0]), m.SetExpiry(ctx, stranger, keys[0], time.Unix(1, 0))}
			rig.Equal(t, stranger, errs, slices.Repeat([]error{tokens.ErrNotFound}, 4))
			list, err := m.List(ctx, stranger)
			n, revokeErr := m.RevokeAll(ctx, stranger)
			rig.Equal(t, stranger, []any{len(list), err, n, revokeErr}, []any{0, nil, 0, nil})
		}
		for _, key := range []string{strings.ToUpper(keys[0]), keys[0] + " ", "", "\x00\xff"} {
			_, err := m.Get(ctx, "ada", key)
			rig.Equal(t, key, err, tokens.ErrNotFound)
		}
		token, err := m.GetByID(ctx, "ada", 1)
		testenv.Must(t, err)
		encoded, _ := json.Marshal(token)
		rig.Equal(t, "token", string(encoded),
			`{"id":1,"key":"`+keys[0]+`","user_id":"ada","name":"Bo's 📱 ? @x","scopes":["*"],"strict":false,"created_at":"2026-12-22T00:00:00Z"}`)

		rig.Equal(t, "revoke twice", []error{m.Revoke(ctx, "ada", keys[0]), m.Revoke(ctx, "ada", keys[0])}, []error{nil, tokens.ErrNotFound})
		n, err := m.RevokeAll(ctx, "ada", keys[2], "unknown")
		rig.Equal(t, "revoke the others", []any{n, err, db.Text("SELECT name FROM auth_identities")}, []any{1, nil, "third"})
		list, err := m.List(ctx, "ada")
		testenv.Must(t, err)
		rig.Equal(t, "list", []any{len(list), list[0].Key}, []any{1, keys[2]})
	})
}

func TestScopes(t *testing.T) {
	r := rig.New(t)
	var none []string
	for _, c := range []struct {
		token *tokens.Token
		want  string // posts.manage, posts, *
	}{
		{&r.Issue().Token, "[true true true]"},
		{&r.Issue(tokens.WithScopes(none...)).Token, "[false false false]"},
		{&r.Issue(tokens.WithScopes("posts.manage")).Token, "[true false false]"},
		{&r.Issue(tokens.WithScopes("posts.*", "POSTS")).Token, "[false false false]"},
		{nil, "[false false false]"},
	} {
		rig.Equal(t, fmt.Sprint(c.token), []bool{c.token.Can("posts.manage"), !c.token.Cant("posts"), c.token.Can("*")}, c.want)
	}
}

func TestGenerateRefusesBadInput(t *testing.T) {
	r := rig.New(t)
	for _, c := range []struct {
		user, name string
		option     tokens.Option
		want       string
	}{
		{"", "x", tokens.Strict(), "user id"},
		{"1 ", "x", tokens.Strict(), "user id"},
		{strings.Repeat("é", 256), "x", tokens.Strict(), "user id"},
		{"1", " ", tokens.Strict(), "name"},
		{"1", "a\x00", tokens.Strict(), "name"},
		{"1", "\xff", tokens.Strict(), "name"},
		{"1", strings.Repeat("x", 256), tokens.Strict(), "name"},
		{"1", "x", tokens.WithScopes(""), "scope"},
		{"1", "x", tokens.WithScopes(" posts"), "scope"},
		{"1", "x", tokens.WithScopes(slices.Repeat([]string{"s"}, 201)...), "200 scopes"},
		{"1", "x", tokens.WithExpiry(r.Clock.Now()), "future"},
		{"1", "x", tokens.WithExpiry(time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)), "years"},
	} {
		_, err := r.Tokens.Generate(t.Context(), c.user, c.name, c.option)
		rig.Fails(t, err, c.want)
	}
	rig.Equal(t, "rows", r.DB.Text("SELECT COUNT(*) FROM auth_identities"), 0)

	narrow := rig.New(t, func(c *config.Config) { c.Keyring.Keys[0].Driver, c.Tokens.SecretBytes = "OpenSSL", 128 })
	_, err := narrow.Tokens.Generate(t.Context(), "1", "x")
	rig.Fails(t, err, "its column holds 255")
	rig.Equal(t, "rows", narrow.DB.Text("SELECT COUNT(*) FROM auth_identities"), 0)
}

func TestTheLargestTokenFits(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db := testenv.NewDB(t, driver)
		wide, scopes := strings.Repeat("📱", 255), slices.Repeat([]string{strings.Repeat("s", 255)}, 200)
		token, err := rig.Open(t, db, rig.Settings(db)).Tokens.Generate(t.Context(), wide, wide, tokens.WithScopes(scopes...))
		testenv.Must(t, err)
		rig.Equal(t, "stored", []any{token.UserID, token.Name, token.Scopes}, []any{wide, wide, scopes})
	})
}

func TestSecretsDoNotPrint(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	rig.Equal(t, "the secret's length", len(token.Secret()), 64)
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+[1]v %#[1]v %+v %#[2]v %+v %+v", token, *token, r.Auth, r.Tokens)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "token", token)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "token", token)
	out.WriteString(r.DB.Text("SELECT * FROM auth_identities"))
	if strings.Contains(out.String(), token.Secret()) || strings.Contains(out.String(), "only tests use") {
		t.Error(out.String())
	}
}
