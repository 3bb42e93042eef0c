package accounts

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/emailaddr"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/password"
	"github.com/buckler-auth/buckler/tokens"
)

// Login returns a new token named device. An unknown address gets the same
// answer as a wrong password, after the same work.
func (s *Service) Login(ctx context.Context, from Caller, proof Proof, device string) (*tokens.Issued, error) {
	return s.counted(s.login(ctx, from, proof, newDevice{name: device}))
}

// LoginWithKey is [Service.Login] for a token that has no secret, and is bound to the device's
// public key. publicKey is in a form that [tokens.ParsePublicKey] reads. A bad one spends nothing.
// The token replaces the user's other devices that have the same public key.
func (s *Service) LoginWithKey(ctx context.Context, from Caller, proof Proof,
	device, publicKey string,
) (*tokens.Issued, error) {
	return s.counted(s.login(ctx, from, proof, newDevice{name: device, bound: true, publicKey: publicKey}))
}

// counted tells the metrics how a sign-in ended.
func (s *Service) counted(issued *tokens.Issued, err error) (*tokens.Issued, error) {
	s.with.SignedIn(codeOf(err))
	return issued, err
}

func (s *Service) login(ctx context.Context, from Caller, proof Proof, device newDevice) (*tokens.Issued, error) {
	request, err := device.parse()
	if err != nil {
		return nil, err
	}
	email, err := emailaddr.Parse(proof.Email)
	if err != nil {
		return nil, errCredentials() // and not recorded: it may be a password in the wrong field
	}
	proof.Email = email
	account, err := s.authenticate(ctx, from, &proof)
	if err != nil {
		return nil, err
	}
	row := account.Credential
	issued, err := s.grant(ctx, from, row, proof, request)
	if err != nil {
		return nil, err
	}
	s.rehash(ctx, from, row, string(proof.Password))
	return issued, nil
}

// rehash stores a password that was just proved at today's cost, if its hash has a lower one.
func (s *Service) rehash(ctx context.Context, from Caller, row model.Identity, proved string) {
	if !s.method.outdated(row) || s.method.checkNew(proved) != nil {
		return
	}
	if _, err := s.replace(ctx, from, model.Replacement{Old: row, Rehashed: true}, proved); err != nil {
		s.with.Log.WarnContext(ctx, "buckler: a password keeps its old hash until the next sign-in",
			"user_id", row.UserID, "error", err)
	}
}

// authenticate is the whole decision to accept a proof, whose address is in lower case.
func (s *Service) authenticate(ctx context.Context, from Caller, proof *Proof) (*model.Account, error) {
	if err := s.peek(ctx, proofsFrom(from)); err != nil {
		return nil, err
	}
	if err := s.take(ctx, proofsForFrom(proof.Email, from)); err != nil {
		return nil, err
	}
	account, err := s.find(ctx, proof.Email)
	if err != nil {
		return nil, err
	}
	if err := s.takeForAccount(ctx, from, proof.Email, account); err != nil {
		return nil, err
	}
	if err := s.take(ctx, proofsFrom(from)); err != nil {
		return nil, err
	}
	err = s.verify(ctx, from, account, proof)
	if err == nil {
		err = s.method.spend(ctx, *proof)
	}
	if hasCode(err, CodeInvalidCredentials) {
		s.record(ctx, from, s.method.rowType(), loggable(proof.Email, account), "", false)
	}
	if err != nil {
		return nil, err
	}
	if err := s.admit(ctx, account); err != nil {
		s.record(ctx, from, s.method.rowType(), proof.Email, account.Credential.UserID, false)
		return nil, err
	}
	s.forgive(ctx, proofsForFrom(proof.Email, from))
	return account, nil
}

// checkActor refuses a token that cannot act on its owner's account.
func checkActor(token *tokens.Token) error {
	if token == nil {
		return errCredentials()
	}
	if token.APIKey {
		return &Error{
			Code:    CodeInsufficientScope,
			Message: "An API key cannot change the password or delete the account.",
		}
	}
	return nil
}

// authenticateOwner is authenticate for the owner of a token. The proof's address may be empty.
func (s *Service) authenticateOwner(ctx context.Context, from Caller, token *tokens.Token,
	proof Proof,
) (*model.Account, error) {
	owned, err := s.with.Rows.OfUser(ctx, token.UserID)
	if err != nil {
		return nil, err
	}
	owner := s.choose(owned)
	if owner == nil {
		return nil, &Error{Code: CodeInvalidCredentials, Message: "The token's owner has no password here."}
	}
	if err := checkSame(proof.Email, emailOf(owner)); err != nil {
		return nil, err
	}
	// An hmac proof covers the caller's spelling.
	proof.Email = emailaddr.Lower(cmp.Or(proof.Email, owner.Credential.Key))
	account, err := s.authenticate(ctx, from, &proof)
	if err == nil && account.Credential.UserID != token.UserID { // two accounts of one mailbox
		return nil, errCredentials()
	}
	return account, err
}

// verify checks a proof against an account, or against a decoy if there is none.
// A row that cannot be read is named in the log: the answer would give its account away.
func (s *Service) verify(ctx context.Context, from Caller, account *model.Account, proof *Proof) error {
	var row model.Identity
	if account != nil {
		row = account.Credential
	}
	err := s.method.verify(ctx, from, row, proof)
	if err == nil && account != nil {
		return nil
	}
	if _, refused := errors.AsType[*Error](err); refused {
		return err
	}
	if err != nil && !errors.Is(err, password.ErrMismatch) {
		s.with.Log.ErrorContext(ctx, "buckler: a stored credential cannot be checked",
			"row", row.ID, "user_id", row.UserID, "error", err)
	}
	return errCredentials()
}

// confirm checks, once a token exists, that the password is still the one proved.
// A reset during the hashing would otherwise miss that token.
func (s *Service) confirm(ctx context.Context, from Caller, proved model.Identity, proof Proof) error {
	account, err := s.find(ctx, proof.Email)
	switch {
	case err != nil:
		return err
	case account == nil || account.Credential.UserID != proved.UserID:
		return errCredentials()
	case slices.Equal(s.state(ctx, account.Credential), s.state(ctx, proved)):
		return nil
	}
	return s.verify(ctx, from, account, &proof) // another sign-in may only have hashed it again
}

// record logs an attempt, even if its caller has hung up.
func (s *Service) record(ctx context.Context, from Caller, kind, email, userID string, success bool) {
	attempt := model.Attempt{
		Type: kind, Identifier: email, UserID: userID, Success: success,
		Address: from.Address, UserAgent: from.UserAgent, At: s.with.Now(),
	}
	if err := s.with.Rows.Record(context.WithoutCancel(ctx), attempt); err != nil {
		s.with.Log.ErrorContext(ctx, "buckler: a sign-in was not recorded", "error", err)
	}
}

// loggable leaves out an unknown address with no dot in its domain: "p@ssword" is a password in the wrong field.
func loggable(email string, account *model.Account) string {
	if _, domain, _ := strings.Cut(email, "@"); account == nil && !strings.Contains(domain, ".") {
		return ""
	}
	return email
}
