// Package client signs outgoing HTTP requests with a buckler token.
//
// [NewTransport] returns an [http.RoundTripper] that signs by RFC 9421, which binds the
// method, URL and body and cannot be replayed. [WithShield] selects CodeIgniter Shield's
// scheme instead, which signs the body alone. [NewSignerTransport] signs with a private
// key in place of a secret. [NewAccounts] signs in, to get a token.
package client

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/signature"
)

// Option is an option of [NewTransport], [NewSignerTransport] and [NewAccounts].
type Option func(*transport) error

// NewTransport returns a transport that signs every request with a token's key and secret.
// It is safe for concurrent use, and printing or logging it shows no secret.
//
// The caller's request is not changed, and each attempt gets a signature of its own. Once
// a redirect leaves the first request's origin, nothing more is signed. If the server
// answers signature_expired, the transport adopts the server's clock and tries once more.
// It does not wait out a 429 or retry one. [CheckResponse] says why a request was refused.
//
// If an answer is lost, the transport signs the request afresh, once, provided that its method is
// idempotent or it has an Idempotency-Key. Any other gets the code outcome_unknown: see [Error].
//
// A body is read twice, to sign and to send, through [http.Request.GetBody]. One that has
// no GetBody is held in memory, and may be 32 MiB at most.
func NewTransport(key, secret string, options ...Option) (http.RoundTripper, error) {
	key = strings.TrimSpace(key) // read from a file, it ends in a line end
	if err := cmp.Or(signature.CheckKey(key), signature.CheckSwapped(key, secret)); err != nil {
		return nil, fmt.Errorf("buckler client: %w", err)
	}
	if secret == "" || secret != strings.TrimSpace(secret) {
		return nil, errors.New("buckler client: the secret is empty or has white space around it; " +
			"pass its text as it was issued")
	}
	t, err := configure(options)
	if err != nil {
		return nil, err
	}
	t.key = key
	t.secret = func() string { return secret }
	t.signer = signature.SecretSigner(secret)
	return t, nil
}

// configure returns a transport with the defaults and the options, and no token yet.
func configure(options []Option) (*transport, error) {
	t := &transport{base: http.DefaultTransport, clock: &clock{now: time.Now}}
	for _, option := range options {
		if err := option(t); err != nil {
			return nil, fmt.Errorf("buckler client: %w", err)
		}
	}
	return t, nil
}

// WithShield signs by Shield's scheme in the named header, which is "Authorization" unless
// the server sets another. Whoever sees such a request can replay it, on any route.
func WithShield(header string) Option {
	return func(t *transport) error {
		if header == "" {
			return errors.New(`WithShield needs a header's name, usually "Authorization"`)
		}
		t.shieldHeader = header
		return nil
	}
}

// WithBase sends signed requests through base instead of [http.DefaultTransport].
// A transport that retries belongs around this one, not beneath it: a nonce works once.
func WithBase(base http.RoundTripper) Option {
	return func(t *transport) error {
		if base == nil {
			return errors.New("WithBase needs a transport; leave it out for the default")
		}
		t.base = base
		return nil
	}
}

// WithClock reads the time from now instead of [time.Now].
func WithClock(now func() time.Time) Option {
	return func(t *transport) error {
		if now == nil {
			return errors.New("WithClock needs a function; leave it out for the default")
		}
		t.clock.now = now
		return nil
	}
}
