package accounts

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/accounts/internal/needs"
	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/password"
)

// How far the time of an hmac proof may lie from the server's.
const (
	proofMaxAge   = 30 * time.Second
	proofMaxAhead = 5 * time.Second
)

// hmacMethod keeps a secret under the keyring, and takes an HMAC of the time.
type hmacMethod struct {
	ring   *keyring.Live
	nonces nonce.Store
	now    func() time.Time
	decoy  *atomic.Pointer[decoy]
}

// decoy stands in for the row of an unknown address, so that refusing it takes the same work.
type decoy struct {
	ring   *keyring.Version
	sealed string
}

func newHMACMethod(with needs.Service) (method, error) {
	m := hmacMethod{ring: with.Keyring, nonces: with.Nonces, now: with.Now, decoy: new(atomic.Pointer[decoy])}
	_, err := m.currentDecoy() // fails at start-up, if a secret does not fit its column
	return m, err
}

// currentDecoy seals the decoy again after each change to the keyring, which may have taken its key out.
func (m hmacMethod) currentDecoy() (*decoy, error) {
	ring := m.ring.Held()
	if d := m.decoy.Load(); d != nil && d.ring == ring {
		return d, nil
	}
	sealed, err := ring.Seal(password.DecoyHMACSecret())
	if err != nil {
		return nil, err
	}
	d := &decoy{ring: ring, sealed: sealed}
	m.decoy.Store(d)
	return d, nil
}

// open returns the secret of row, or the decoy's if there is no row.
func (m hmacMethod) open(ctx context.Context, row model.Identity) ([]byte, error) {
	switch row.Type {
	case model.TypeHMACLogin:
		return m.ring.SeekFor(ctx, row.Sealed).Open(row.Sealed, row.Bound()...)
	case "":
		d, err := m.currentDecoy()
		if err != nil {
			return nil, err
		}
		return d.ring.Open(d.sealed)
	}
	return nil, password.ErrUnknownFormat
}

func (hmacMethod) rowType() string { return model.TypeHMACLogin }

func (hmacMethod) checkNew(credential string) error {
	if _, err := password.ParseHMACSecret(credential); err != nil {
		return refuse(CodeInvalidPassword, err)
	}
	return nil
}

func (m hmacMethod) prepare(_ context.Context, _ Caller, credential string) (filler, error) {
	return m.adopt(credential)
}

func (m hmacMethod) adopt(stored string) (filler, error) {
	secret, err := password.ParseHMACSecret(stored)
	return func(row model.Identity) (model.Identity, error) { return m.seal(row, secret) }, err
}

// seal stamps the row afresh. The secret has no salt, so without the stamp a
// reset to the same password would leave its link working.
func (m hmacMethod) seal(row model.Identity, secret password.HMACSecret) (_ model.Identity, err error) {
	row.Type, row.Extra = model.TypeHMACLogin, rand.Text()
	row.Sealed, err = m.ring.Seal(secret, row.Bound()...)
	return row, err
}

func (m hmacMethod) verify(ctx context.Context, _ Caller, row model.Identity, proof *Proof) error {
	if age := m.now().Sub(signedTime(*proof)); age > proofMaxAge || age < -proofMaxAhead {
		return errStale()
	}
	secret, err := m.open(ctx, row)
	if err != nil {
		return err
	}
	return password.HMACSecret(secret).Verify(proof.Email, proof.Time, string(proof.HMAC))
}

func (m hmacMethod) spend(ctx context.Context, proof Proof) error {
	at := signedTime(proof)
	account := "sign-in " + emailaddr.Normalize(proof.Email)
	n := nonce.Nonce{Owner: account, Key: account, Value: string(proof.HMAC), Created: at, Until: at.Add(proofMaxAge)}
	switch err := m.nonces.Spend(ctx, n); {
	case errors.Is(err, nonce.ErrUsed):
		return errCredentials() // saying more would confirm a captured proof
	case errors.Is(err, nonce.ErrTooOld):
		return errStale()
	case err != nil:
		return fmt.Errorf("spending a sign-in: %w", err)
	}
	return nil
}

func (hmacMethod) outdated(model.Identity) bool { return false }

// signedTime drops the digits that the HMAC does not cover.
func signedTime(proof Proof) time.Time { return proof.Time.Truncate(time.Millisecond) }

func errStale() *Error {
	return &Error{
		Code:    CodeInvalidCredentials,
		Message: "The timestamp must be at most 30 seconds old and 5 ahead. Check the device's clock.",
	}
}
