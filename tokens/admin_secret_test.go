package tokens_test

import (
	"errors"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

func TestFindBySecret(t *testing.T) {
	eachSchemaAndDB(t, func(t *testing.T, r *rig.Rig, db *testenv.DB, shield bool) {
		if shield {
			db.Exec("DELETE FROM auth_identities") // Some of its rows are broken on purpose.
		}
		find := func(secret string) (keys []string, err error) {
			found, err := r.Tokens.Admin().FindBySecret(t.Context(), secret)
			for _, status := range found {
				keys = append(keys, status.Key+" "+string(status.State))
			}
			return keys, err
		}
		importRows(t, r, manyRows(2, 1), tokens.ImportOptions{})
		issued := r.Issue(tokens.WithExpiry(r.Clock.Now().Add(time.Hour)))
		r.Clock.Advance(time.Hour)
		keys, err := find(issued.Secret())
		rig.Equal(t, "an expired token", []any{keys, err}, "[["+issued.Key+" expired] <nil>]")
		keys, err = find(oldSecret)
		rig.Equal(t, "a shared secret", []any{keys, err}, "[[key0 active key1 active] <nil>]")
		for _, wrong := range []string{"", issued.Key, issued.Secret()[1:]} {
			if _, err := find(wrong); !errors.Is(err, tokens.ErrNotFound) {
				t.Errorf("got %v", err)
			}
		}

		db.Exec("UPDATE auth_identities SET secret2 = 'in clear' WHERE secret = 'key0'")
		keys, err = find("in clear")
		rig.Equal(t, "a secret in clear", []any{keys, err}, "[[key0 broken] <nil>]")
		if _, err := find("other"); !errors.Is(err, tokens.ErrFaults) || errors.Is(err, tokens.ErrNotFound) {
			t.Errorf("beside a secret that does not open: got %v", err)
		}
	})
}

func TestListByLabelAndExpiry(t *testing.T) {
	r := rig.New(t)
	in := func(hours time.Duration) time.Time { return r.Clock.Now().Add(hours * time.Hour) }
	acme := tokens.WithLabels(map[string]string{"tenant": "acme"})
	r.Issue(tokens.WithExpiry(in(1)), acme)
	r.Issue(tokens.WithExpiry(in(3)), acme)
	r.Issue(tokens.WithExpiry(in(3)))
	r.Issue(tokens.WithExpiry(in(4)), acme)
	r.Issue(tokens.WithLabels(map[string]string{"tenant": "other"}))
	r.Clock.Advance(time.Hour)
	// The options can be a map's key, as programs may rely on.
	for options, want := range map[tokens.ListOptions]string{
		{ExpiresBy: in(2)}:     "[2 3]",
		{Label: "tenant=acme"}: "[1 2 4]",
		{Label: "tenant="}:     "[]",
		{Label: "tenant"}:      "[a label is a name and a value, as in tenant=acme]",
		{Label: "tenant=acme", ExpiresBy: in(2), UserID: "1"}: "[2]",
	} {
		var got []any
		for status, err := range r.Tokens.Admin().List(t.Context(), options) {
			if err != nil {
				got = append(got, err)
				break
			}
			got = append(got, status.ID)
		}
		rig.Equal(t, options.Label, got, want)
	}
}
