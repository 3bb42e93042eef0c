package verifier

import (
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

// More would take the next size of allocation, and a cached token past 500 bytes.
func TestTheSizesThatTheCacheCountsOn(t *testing.T) {
	if entry, use := reflect.TypeFor[Entry]().Size(), reflect.TypeFor[use]().Size(); entry > 176 || use > 64 {
		t.Errorf("an entry has %d bytes, and a token's uses %d", entry, use)
	}
}

func TestTheCacheKeepsEveryFieldOfAToken(t *testing.T) {
	day := func(n int) time.Time { return time.Date(2030, 1, n, 0, 0, 0, 0, time.UTC) }
	full := model.Token{
		ID: 1, Key: "key", UserID: "7", Name: "CI", Scopes: []string{"read"}, Strict: true,
		CreatedAt: day(1), LastUsedAt: day(2), ExpiresAt: day(3),
		APIKey: true, Disabled: true, Rate: "5/1m", Algorithm: "ed25519",
		Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, Labels: map[string]string{"a": "b"},
	}
	for field, value := range reflect.ValueOf(full).Fields() {
		onlyListed := field.Name == "Uses" || field.Name == "LastAddress"
		if value.IsZero() && !onlyListed {
			t.Errorf("give %s a value here, and a place in Token or Attributes", field.Name)
		}
	}
	plain := model.Token{ID: 2, Key: "other", Scopes: []string{}}
	inBubble(t, 0, time.Hour, func(t *testing.T, v *Verifier, _ *slowRows) {
		for _, want := range []model.Token{full, plain, full} {
			row := model.Identity{
				ID: want.ID, Key: want.Key, UserID: want.UserID, Name: want.Name,
				Created: want.CreatedAt, Expires: want.ExpiresAt,
			}
			testenv.Must(t, tokenrow.Write(&row, &want))
			token, err := v.readToken(row)
			testenv.Must(t, err)
			token.lastUsed = dateOf(want.LastUsedAt)
			got := token.Clone()
			if !reflect.DeepEqual(*got, want) {
				t.Errorf("got %+v, want %+v", *got, want)
			}
			// A handler may do this, and the next token with these attributes must not notice.
			clear(got.Scopes)
			clear(got.Networks)
			clear(got.Labels)
		}
	})
}
