// Package link signs URLs that expire and cannot be altered, with no database row.
//
// [Signer.Sign] makes a link for a named purpose and [Signer.Verify] checks it.
// A link signed with [Once] also needs [Signer.Spend], at the moment it takes
// effect. The path and the query are signed; the scheme, host and fragment are not.
//
// A link names its format and its keyring key. It verifies under every later
// release, until it expires or that key leaves the keyring.
package link

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/nonce"
)

// The reasons to refuse a link. Any other error means that it could not be checked.
var (
	// ErrInvalid reports a link that was not signed as it stands, for this
	// purpose and these bound values.
	ErrInvalid = errors.New("link: not valid")
	// ErrExpired reports an otherwise valid link whose time is over.
	ErrExpired = errors.New("link: expired")
	// ErrUsed reports an otherwise valid one-use link that was spent, or may have been.
	ErrUsed = errors.New("link: already used")
)

const (
	maxURL     = 8000 // with "GET " and " HTTP/1.1", within the 8 KiB that proxies allow
	maxData    = 1024
	maxPurpose = 128
	maxTTL     = 3650 * 24 * time.Hour
)

// Signer signs and verifies links. It is safe for concurrent use.
type Signer struct {
	keyringHandle //nolint:unused // package keyring reaches it by a method

	ledger nonce.Ledger
	now    func() time.Time
}

type keyringHandle = keyring.Handle //nolint:unused // as above

// Link is a link that passed [Signer.Verify].
type Link struct {
	// URL holds what was signed, and nothing else: the path and the query, without
	// the link's own parameter or ignored ones.
	URL *url.URL
	// ExpiresAt is the first moment at which the link is refused.
	ExpiresAt time.Time
	// Data is what was given to [Seal], or nil.
	Data []byte

	purpose string // empty unless Verify succeeded
	claims  claims
}

// New is called by package buckler. Applications use the Links field of its Auth.
func New(ring *crypto.Keyring, ledger nonce.Ledger, now func() time.Time) *Signer {
	s := &Signer{ledger: ledger, now: now}
	keyring.Give(s, keyring.New(ring))
	return s
}

// Sign returns rawURL, a full URL or a path with its query, with one parameter
// added that makes it valid for purpose during ttl: from a second to 3,650 days.
// The purpose has at most 128 bytes, and the finished link 8,000.
func (s *Signer) Sign(
	ctx context.Context, purpose, rawURL string, ttl time.Duration, options ...SignOption,
) (string, error) {
	var o signOptions
	for _, option := range options {
		option.applySign(&o)
	}
	if err := checkPurpose(purpose); err != nil {
		return "", err
	}
	if ttl < time.Second || ttl > maxTTL {
		return "", fmt.Errorf("link: a lifetime of %v is not between a second and 3650 days", ttl)
	}
	if len(o.data) > maxData {
		return "", fmt.Errorf("link: %d bytes of sealed data are over the limit of %d: seal an id instead",
			len(o.data), maxData)
	}
	u, to, err := parseUnsigned(rawURL)
	if err != nil {
		return "", err
	}
	ring := keyring.Of(s).Held()
	k, err := deriveKey(ring.Keyring, ring.Current(), purpose)
	if err != nil {
		return "", fmt.Errorf("link: %w", err)
	}

	c := claims{expires: s.now().Add(ttl).UnixMilli()}
	if o.once {
		c.epoch, err = s.ledger.Epoch(ctx)
		if err != nil {
			return "", fmt.Errorf("link: preparing a one-use link: %w", err)
		}
		c.id = make([]byte, idSize)
		_, _ = rand.Read(c.id) // never fails
	}
	c.sealed, err = k.seal(o.data)
	if err != nil {
		return "", fmt.Errorf("link: sealing data: %w", err)
	}
	c.binding = k.binding(to, c, o.bound)

	signed := withToken(u, to, k.token(to, c))
	if len(signed) > maxURL {
		return "", errTooLong
	}
	return signed, nil
}

// Verify checks a link: a full URL, or the path and query as in a request's
// RequestURI. It spends nothing, but refuses a one-use link that is already spent.
func (s *Signer) Verify(ctx context.Context, purpose, rawURL string, options ...VerifyOption) (*Link, error) {
	var o verifyOptions
	for _, option := range options {
		option.applyVerify(&o)
	}
	if err := checkPurpose(purpose); err != nil {
		return nil, err
	}
	to, token, ok := parseSigned(rawURL, o.ignored)
	if !ok {
		return nil, ErrInvalid
	}
	k, c, ok := authenticate(ctx, keyring.Of(s), purpose, to, token)
	if !ok {
		return nil, ErrInvalid
	}
	data, err := k.open(c.sealed)
	if err != nil {
		return nil, ErrInvalid
	}
	link := &Link{URL: to.url(), ExpiresAt: time.UnixMilli(c.expires).UTC(), Data: data}

	bound, err := o.bound(ctx, link)
	if err != nil {
		return nil, err
	}
	if !hmac.Equal(c.binding, k.binding(to, c, bound)) {
		return nil, ErrInvalid
	}
	if s.expired(c) {
		return nil, ErrExpired
	}
	if len(c.id) > 0 {
		used, err := s.ledger.Used(ctx, c.epoch, purpose, string(c.id))
		if err != nil {
			return nil, fmt.Errorf("link: checking a one-use link: %w", err)
		}
		if used {
			return nil, ErrUsed
		}
	}
	link.purpose, link.claims = purpose, c
	return link, nil
}

// Spend uses up a link that was signed with [Once]: of all calls, in every
// process, one at most returns nil. For any other verified link it does nothing.
func (s *Signer) Spend(ctx context.Context, link *Link) error {
	if link == nil || link.purpose == "" {
		return ErrInvalid
	}
	c := link.claims
	if len(c.id) == 0 {
		return nil
	}
	if s.expired(c) {
		return ErrExpired
	}
	switch err := s.ledger.Use(ctx, c.epoch, link.purpose, string(c.id), time.UnixMilli(c.expires)); {
	case err == nil:
		return nil
	case errors.Is(err, nonce.ErrUsed):
		return ErrUsed
	case errors.Is(err, nonce.ErrTooOld):
		return ErrExpired
	default:
		return fmt.Errorf("link: spending a one-use link: %w", err)
	}
}

func (s *Signer) expired(c claims) bool { return s.now().UnixMilli() >= c.expires }

func checkPurpose(purpose string) error {
	if purpose == "" || len(purpose) > maxPurpose {
		return fmt.Errorf(`link: the purpose must be a name of 1 to %d bytes, such as "download"`, maxPurpose)
	}
	return nil
}
