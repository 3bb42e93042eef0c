package accounts

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/buckler-auth/buckler/accounts/internal/needs"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/password"
)

// Proof shows that the caller knows the password.
type Proof struct {
	Email string
	// Password is the password, or under the prehashed method the client's hash of it.
	Password crypto.Secret
	// Time and HMAC take its place under the hmac method.
	Time time.Time
	HMAC crypto.Secret
}

// method is one value of accounts.method. A credential is what a client sends
// to set a password: the password itself, its hash, or the hmac secret.
type method interface {
	rowType() string
	// checkNew refuses a credential that prepare would refuse, at no cost.
	checkNew(credential string) error
	// prepare does the slow part of storing a credential.
	prepare(ctx context.Context, from Caller, credential string) (filler, error)
	// adopt takes a credential as another system stored it.
	adopt(stored string) (filler, error)
	// verify returns nil, password.ErrMismatch, an *Error that does not depend on
	// the row, or a fault of the row. An empty row takes as long, and never matches.
	// A match leaves the password in proof as it was hashed.
	verify(ctx context.Context, from Caller, row model.Identity, proof *Proof) error
	// spend uses up a verified proof, if it is of a kind that works once.
	spend(ctx context.Context, proof Proof) error
	// outdated reports whether row should be stored again at a higher cost.
	outdated(row model.Identity) bool
}

// filler puts a credential into a row whose Key and UserID are set.
type filler func(model.Identity) (model.Identity, error)

func newMethod(with needs.Service) (method, error) {
	switch name := with.Method; {
	case name == "hmac":
		return newHMACMethod(with)
	case name == "prehashed":
		return newHashMethod(password.Prehashed(cmp.Or(with.Rounds, password.DefaultPrehashedRounds)))
	case with.Shield:
		return newHashMethod(password.Bcrypt(cmp.Or(with.BcryptCost, password.DefaultBcryptCost)))
	}
	return newHashMethod(password.PBKDF2(cmp.Or(with.Rounds, password.DefaultRounds)))
}

// hashMethod is the password and the prehashed method.
type hashMethod struct {
	hasher password.Hasher
	gate   *gate
}

func newHashMethod(hasher password.Hasher) (method, error) {
	if _, err := hasher.Import(hasher.Decoy()); err != nil {
		return nil, errors.New("the number of rounds is over the ceiling of 10,000,000")
	}
	return hashMethod{hasher, newGate()}, nil
}

func (hashMethod) rowType() string { return model.TypePassword }

func (m hashMethod) checkNew(credential string) error {
	if err := m.hasher.Check(credential); err != nil {
		return refuse(CodeInvalidPassword, err)
	}
	return nil
}

func (m hashMethod) prepare(ctx context.Context, from Caller, credential string) (filler, error) {
	var hash string
	err := m.gate.run(ctx, from, func() (err error) {
		hash, err = m.hasher.Hash(credential)
		return err
	})
	return withHash(hash), err
}

func (m hashMethod) adopt(stored string) (filler, error) {
	hash, err := m.hasher.Import(stored)
	return withHash(hash), err
}

func withHash(hash string) filler {
	return func(row model.Identity) (model.Identity, error) {
		if row.Type == model.TypeHMACLogin {
			row.Extra = ""
		}
		row.Type, row.Sealed = model.TypePassword, hash
		return row, nil
	}
}

func (m hashMethod) verify(ctx context.Context, from Caller, row model.Identity, proof *Proof) error {
	stored := cmp.Or(row.Sealed, m.hasher.Decoy())
	err := m.gate.run(ctx, from, func() (asTyped error) {
		// Only a match ends the loop, so the work of a refusal depends on nothing stored.
		for _, form := range normalForms(string(proof.Password)) {
			err := m.hasher.Verify(stored, form)
			if err == nil {
				proof.Password = crypto.Secret(form)
				return nil
			}
			asTyped = cmp.Or(asTyped, err)
		}
		return asTyped
	})
	tooLong := errors.Is(err, password.ErrTooLong) || errors.Is(err, password.ErrBcryptTooLong)
	if tooLong || errors.Is(err, password.ErrNotHex) {
		return refuse(CodeInvalidCredentials, err)
	}
	return err
}

// normalForms lists a password as typed, and then as other keyboards would send it.
func normalForms(typed string) []string {
	forms := []string{typed}
	for _, form := range []norm.Form{norm.NFC, norm.NFD, norm.NFKC, norm.NFKD} {
		if other := form.String(typed); !slices.Contains(forms, other) {
			forms = append(forms, other)
		}
	}
	return forms
}

func (hashMethod) spend(context.Context, Proof) error { return nil }

func (m hashMethod) outdated(row model.Identity) bool { return m.hasher.NeedsUpgrade(row.Sealed) }
