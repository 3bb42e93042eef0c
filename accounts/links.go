package accounts

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens/link"
)

// linkKind is a kind of mailed link. Its name is its path and its Mail.Kind.
type linkKind struct {
	name string
	ttl  time.Duration
}

func activation() linkKind { return linkKind{"activate", 24 * time.Hour} }

func reset() linkKind { return linkKind{"reset", time.Hour} }

func (k linkKind) purpose() string { return "buckler/accounts/" + k.name }

// sign makes a link that carries an address, encrypted. Nothing is stored.
func (s *Service) sign(ctx context.Context, kind linkKind, email string, bound ...string) (string, error) {
	page := s.base.prefix + kind.name
	if s.base.routed {
		page = "/" + kind.name
	}
	signed, err := s.with.Links.Sign(ctx, kind.purpose(), page, kind.ttl, link.Seal([]byte(email)), link.Bind(bound...))
	if err == nil && s.base.routed {
		signed = s.base.prefix + strings.TrimPrefix(signed, "/")
	}
	return signed, err
}

// open returns the address in a link. It must be the one that the caller named, if any.
func (s *Service) open(ctx context.Context, kind linkKind, rawURL, named string,
	options ...link.VerifyOption,
) (string, error) {
	var opened *link.Link
	var err error
	for _, form := range asMailed(rawURL, kind) {
		opened, err = s.with.Links.Verify(ctx, kind.purpose(), form, options...)
		if !errors.Is(err, link.ErrInvalid) {
			break
		}
	}
	switch {
	case errors.Is(err, link.ErrInvalid):
		return "", errLink()
	case errors.Is(err, link.ErrExpired):
		return "", &Error{Code: CodeLinkExpired, Message: "The link has expired. Ask for a new one."}
	case err != nil:
		return "", err
	}
	return string(opened.Data), checkSame(named, string(opened.Data))
}

// state lists what a reset link is bound to. It changes with each new credential,
// and not with re-encryption. A secret that does not open can still be reset.
func (s *Service) state(ctx context.Context, row model.Identity) []string {
	if row.Type != model.TypeHMACLogin {
		return []string{row.UserID, row.Type, row.Sealed}
	}
	secret, _ := s.with.Keyring.SeekFor(ctx, row.Sealed).Open(row.Sealed, row.Bound()...)
	return []string{row.UserID, row.Type, string(secret), row.Extra}
}
