package accounts

import (
	"context"
	"errors"
	"fmt"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

// newDevice is what a caller says of the token that a sign-in or an activation ends in.
type newDevice struct {
	name string
	// bound asks for publicKey in place of a secret. An empty key is then an error, never a secret.
	bound     bool
	publicKey string
}

// parse checks the device at no cost, and returns the start of the request for its token.
func (d newDevice) parse() (devices.Request, error) {
	request := devices.Request{Name: d.name}
	if !model.ValidShownName(d.name) {
		return request, &Error{
			Code:    CodeInvalidDevice,
			Message: "The device must have a name of 1 to 255 characters, with no control characters.",
		}
	}
	if !d.bound {
		return request, nil
	}
	key, err := tokens.ParsePublicKey([]byte(d.publicKey))
	if err != nil {
		return request, refuse(CodeInvalidPublicKey, err)
	}
	request.PublicKey = key
	return request, nil
}

// grant ends a sign-in or an activation with a token, and records how that went.
func (s *Service) grant(ctx context.Context, from Caller, proved model.Identity, proof Proof,
	device devices.Request,
) (*tokens.Issued, error) {
	ctx = devices.ActingAs(ctx, devices.UserActor(proved.UserID), from.Address)
	device.UserID = proved.UserID
	device.Confirm = func() error { return s.confirm(ctx, from, proved, proof) }
	issued, err := s.issue(ctx, device)
	s.record(ctx, from, proved.Type, proof.Email, proved.UserID, err == nil)
	return issued, err
}

// issue makes every token that these flows give out.
func (s *Service) issue(ctx context.Context, device devices.Request) (*tokens.Issued, error) {
	if s.with.SecondFactor {
		return nil, &Error{
			Code:    CodeSecondFactorRequired,
			Message: "The account needs a second factor, which cannot be given here. Sign in on the website.",
		}
	}
	options, err := s.with.TokenOptions(ctx, device.UserID)
	if err != nil {
		return nil, fmt.Errorf("choosing a token's options: %w", err)
	}
	device.Options = options
	issued, err := s.with.Devices.Issue(ctx, device)
	if errors.Is(err, devices.ErrTooMany) {
		return nil, &Error{
			Code:    CodeTooManyDevices,
			Message: "The account has 1,000 devices. Revoke some, or reset the password to revoke them all.",
		}
	}
	return issued, err
}
