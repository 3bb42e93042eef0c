package accounts

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/accounts/internal/needs"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/password"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// nonces answers every Spend alike.
type nonces struct{ err error }

func (n nonces) Spend(context.Context, nonce.Nonce) error { return n.err }

func TestEachCheckOfAnHMACProofHoldsAlone(t *testing.T) {
	const email, stale = "zoe@example.com", "invalid_credentials: The timestamp must be at most 30 seconds old and 5 ahead. Check the device's clock."
	const wrong = "invalid_credentials: The email address or the password is wrong."
	// An OpenSSL key ties a secret to no type of row.
	ring, err := crypto.NewKeyring(crypto.Config{Keys: []crypto.Key{{Name: "k1", Key: "test"}}})
	testenv.Must(t, err)
	clock, secret := testenv.NewClock(), password.NewHMACSecret(email, "the password")
	for _, tt := range []struct {
		age   time.Duration
		kind  string
		store error
		want  string
	}{
		{30 * time.Second, model.TypeHMACLogin, nil, "<nil>"},
		{30001 * time.Millisecond, model.TypeHMACLogin, nil, stale},
		{0, model.TypePassword, nil, wrong},
		{0, "", nil, wrong}, // no account, and by chance the decoy's secret
		{0, model.TypeHMACLogin, nonce.ErrTooOld, stale},
		{0, model.TypeHMACLogin, errors.New("down"), "spending a sign-in: down"},
	} {
		m := hmacMethod{ring: keyring.New(ring), nonces: nonces{tt.store}, now: clock.Now, decoy: new(atomic.Pointer[decoy])}
		sealed, err := ring.Seal(secret, model.Identity{Type: tt.kind}.Bound()...)
		testenv.Must(t, err)
		m.decoy.Store(&decoy{ring: m.ring.Held(), sealed: sealed})
		var account *model.Account
		if tt.kind != "" {
			account = &model.Account{Credential: model.Identity{Type: tt.kind, Sealed: sealed}}
		}
		s := &Service{method: m, with: needs.Service{Log: slog.New(slog.DiscardHandler)}}
		at := clock.Now().Add(-tt.age)
		proof := Proof{Email: email, Time: at, HMAC: crypto.Secret(secret.Proof(email, at))}
		err = s.verify(t.Context(), Caller{}, account, &proof)
		if err == nil {
			err = m.spend(t.Context(), proof)
		}
		if fmt.Sprint(err) != tt.want {
			t.Errorf("%+v: got %v", tt, err)
		}
	}
}
