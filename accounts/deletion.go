package accounts

import (
	"context"
	"time"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

// deletionMargin covers servers' clocks that differ, and the hour that repeats in a database's zone.
const deletionMargin = 2 * time.Hour

// DeleteAccount deletes the account of a token's owner, who proves the password. All the
// user's tokens and mailed links end, and the address is free for a new account. An API
// key cannot do this. The proof's address may be empty.
func (s *Service) DeleteAccount(ctx context.Context, from Caller, token *tokens.Token, proof Proof) error {
	if err := checkActor(token); err != nil {
		return err
	}
	account, err := s.authenticateOwner(ctx, from, token, proof)
	if err != nil {
		return err
	}
	// A caller who hangs up must not leave it unknown whether the account is gone.
	ctx = devices.ActingAs(context.WithoutCancel(ctx), token.Key, from.Address)
	defer s.with.Tokens.Forget(token.UserID)
	deleted, err := s.with.Rows.Delete(ctx, account.Credential, s.with.Now())
	if err != nil {
		return err
	}
	if !deleted {
		return errCredentials()
	}
	// A sign-in may have stored its token just before the commit. Without an owner, that token passes nowhere.
	if err := s.with.Rows.Revoke(ctx, token.UserID, model.Spared{}); err != nil {
		s.with.Log.WarnContext(ctx, "buckler: a deleted account may have left a token's row behind",
			"user_id", token.UserID, "error", err)
	}
	return nil
}

// deletions lists what an activation link is bound to. A deletion frees the address, and
// would otherwise bring back every link of the last day, the one that made the account too.
func (s *Service) deletions(ctx context.Context, email string, signed time.Time) ([]string, error) {
	return s.with.Rows.Deletions(ctx, email, signed.Add(-deletionMargin))
}
