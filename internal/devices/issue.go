package devices

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	// maxDevices is how many devices a user may have that have neither expired nor lapsed.
	maxDevices = 1000
	// maxTrimmed bounds the deletions that one new device waits for. Any number above 1 makes a long list shrink.
	maxTrimmed = 4
	// generateTries bounds how often a new token may lose a race with others for its public key.
	generateTries = 10
	// lateUse is how long another server may take to write a use, which would show that a token has not lapsed.
	lateUse = 10 * time.Minute
)

// ErrTooMany refuses a device over the limit.
var ErrTooMany = errors.New("a user has at most 1,000 devices")

// Request describes a new device.
type Request struct {
	UserID, Name string
	// PublicKey is from tokens.ParsePublicKey, or nil for a token with a secret.
	PublicKey crypto.PublicKey
	Options   []tokens.Option
	// Confirm is asked, once the token is stored, whether the right to it still holds.
	// A revocation that ran meanwhile may have missed the token.
	Confirm func() error
}

// Issue makes a device's token, which replaces the user's other devices that have its public key.
// After an error the new token is gone, or else the error says why it is not.
func (r *Registry) Issue(ctx context.Context, request Request) (*tokens.Issued, error) {
	held, err := r.List(ctx, request.UserID)
	if err != nil {
		return nil, err
	}
	if err := r.checkRoom(ctx, request, held); err != nil {
		return nil, err
	}
	issued, err := r.generate(ctx, request)
	if err != nil {
		return nil, err
	}
	err = request.Confirm()
	if err == nil {
		err = r.keepNewest(ctx, request)
	}
	if err != nil {
		return nil, errors.Join(err, Discard(ctx, r.Tokens, &issued.Token))
	}
	r.trim(ctx, held)
	return issued, nil
}

// generate tries again if a parallel call with the same public key replaced the token before it could be read back.
func (r *Registry) generate(ctx context.Context, request Request) (*tokens.Issued, error) {
	options := slices.Clone(request.Options)
	if request.PublicKey != nil {
		options = append(options, tokens.WithPublicKey(request.PublicKey))
	}
	for range generateTries {
		issued, err := r.Tokens.Generate(ctx, request.UserID, request.Name, options...)
		if !errors.Is(err, tokens.ErrNotFound) {
			return issued, err
		}
	}
	return nil, errors.New("others keep revoking the new token")
}

// checkRoom counts the devices that still work, but for those that the new one will replace.
func (r *Registry) checkRoom(ctx context.Context, request Request, held []*tokens.Token) error {
	if len(held) < maxDevices {
		return nil
	}
	replaced, err := r.withPublicKey(ctx, request)
	if err != nil {
		return err
	}
	now, working := r.Now(), 0
	for _, device := range held {
		stored := (*model.Token)(device)
		ended := stored.Expired(now) || r.lapsed(stored, now)
		if !ended && !slices.Contains(replaced, device.Key) {
			working++
		}
	}
	if working >= maxDevices {
		return ErrTooMany
	}
	return nil
}

// keepNewest revokes all but the newest of the devices that have the request's public key. It runs after
// the insert and may revoke the caller's own token: of parallel calls, on any servers, the last to look
// sees every token, and all agree on which is the newest. So exactly one stays, and no lock is needed.
func (r *Registry) keepNewest(ctx context.Context, request Request) error {
	keys, err := r.withPublicKey(ctx, request)
	if err != nil || len(keys) == 0 {
		return err
	}
	for _, key := range keys[:len(keys)-1] {
		if err := Discard(ctx, r.Tokens, &tokens.Token{UserID: request.UserID, Key: key}); err != nil {
			return fmt.Errorf("revoking an earlier device with the same public key: %w", err)
		}
	}
	return nil
}

// withPublicKey returns the keys of the user's devices that have the request's public key, oldest first.
func (r *Registry) withPublicKey(ctx context.Context, request Request) ([]string, error) {
	if request.PublicKey == nil {
		return nil, nil
	}
	wanted, err := signature.NewPublicKey(request.PublicKey)
	if err != nil {
		return nil, err
	}
	rows, err := r.Store.Tokens().List(ctx, request.UserID)
	if err != nil {
		return nil, fmt.Errorf("listing tokens: %w", err)
	}
	var keys []string
	for _, row := range rows {
		// A row that cannot be read has no public key to compare, and must not keep its owner out.
		token, err := tokenrow.Read(row)
		if err != nil || token.APIKey || token.Algorithm != wanted.Algorithm {
			continue
		}
		opened, err := r.Keyring.Open(row.Sealed, row.Bound()...)
		if err == nil && string(opened) == wanted.Text() {
			keys = append(keys, row.Key)
		}
	}
	return keys, nil
}

// trim deletes the oldest devices that have ended, where the new one takes the list over the limit.
// They do not count against the limit, and would otherwise pile up. After a failure the next call tries again.
func (r *Registry) trim(ctx context.Context, held []*tokens.Token) {
	now := r.Now()
	excess := min(len(held)+1-maxDevices, maxTrimmed)
	for _, device := range held {
		if excess <= 0 {
			return
		}
		stored := (*model.Token)(device)
		// PHP Shield before 1.5 ignores an expiry, so a token that was used after its own may still be in use.
		expired := stored.Expired(now) && !device.LastUsedAt.After(device.ExpiresAt)
		if !expired && !r.lapsed(stored, now.Add(-lateUse)) {
			continue
		}
		if Discard(ctx, r.Tokens, device) != nil {
			return
		}
		excess--
	}
}

func (r *Registry) lapsed(token *model.Token, at time.Time) bool {
	return !at.Before(model.LapsesAt(token.IdleSince(), r.UnusedLifetime))
}
