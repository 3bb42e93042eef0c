package accounts

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/buckler-auth/buckler/accounts/internal/needs"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/emailaddr"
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
	ring   *crypto.Keyring
	nonces nonce.Store
	now    func() time.Time
	decoy  model.Identity
}

func newHMACMethod(with needs.Service) (method, error) {
	m := hmacMethod{ring: with.Keyring, nonces: with.Nonces, now: with.Now}
	var err error // at start-up, if a secret does not fit its column
	m.decoy, err = m.seal(model.Identity{}, password.DecoyHMACSecret())
	return m, err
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

func (m hmacMethod) verify(_ context.Context, _ Caller, row model.Identity, proof *Proof) error {
	if age := m.now().Sub(signedTime(*proof)); age > proofMaxAge || age < -proofMaxAhead {
		return errStale()
	}
	if row.Type == "" {
		row = m.decoy
	}
	if row.Type != model.TypeHMACLogin {
		return password.ErrUnknownFormat
	}
	secret, err := m.ring.Open(row.Sealed, row.Bound()...)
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
