package client

import (
	"bytes"
	"context"
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/buckler-auth/buckler/internal/emailaddr"
)

const maxAnswer = 1 << 20

// Accounts signs up and signs in at a server's account routes. It is safe for concurrent use.
//
// Its methods take the password as the user typed it, and send what the server's method
// asks for. A refusal is an [*Error]. Redirects are not followed, since they would carry
// the password along.
type Accounts struct {
	url    *url.URL
	method method
	base   http.RoundTripper
	clock  *clock
}

// NewAccounts returns a client for the routes mounted at rawURL, such as
// "https://api.example.com/auth". The method is the server's accounts.method: "password",
// "prehashed" or "hmac". It takes the options [WithBase] and [WithClock].
func NewAccounts(rawURL, method string, options ...Option) (*Accounts, error) {
	u, err := url.Parse(rawURL)
	if err != nil || (u.Scheme != "https" && u.Scheme != "http") || u.Host == "" {
		const example = "https://api.example.com/auth"
		return nil, fmt.Errorf("buckler client: the account routes need a full URL, such as %q", example)
	}
	m, err := parseMethod(method)
	if err != nil {
		return nil, err
	}
	settings, err := configure(options)
	if err != nil {
		return nil, err
	}
	if settings.shieldHeader != "" {
		return nil, errors.New("buckler client: the account routes need RFC 9421; leave WithShield out")
	}
	return &Accounts{url: u, method: m, base: settings.base, clock: settings.clock}, nil
}

// Form is what a user filled in. Each call of [Accounts] says which fields it reads.
// It holds passwords as they were typed, so keep it out of logs.
type Form struct {
	Email string
	// Password is the present one, and NewPassword the one to set.
	Password, NewPassword string
	// Link is the whole URL that was mailed to Email.
	Link string
	// Device names the new token.
	Device string
	// PublicKey, if set, binds the new token to its private key, for [NewSignerTransport].
	// The token then has no secret. Pass the Public() of a P-256 or Ed25519 key.
	PublicKey crypto.PublicKey
}

// Register asks for an activation link to be mailed to Email. It succeeds for a taken address too.
func (a *Accounts) Register(ctx context.Context, form Form) error {
	return confirm(a.post(ctx, "register", fields{"email": asSent(form.Email)})) //nolint:bodyclose // confirm closes it
}

// Activate creates the account from Link, Email and NewPassword, and returns a token for Device and any PublicKey.
func (a *Accounts) Activate(ctx context.Context, form Form) (*Token, error) {
	body, err := deviceFields(form)
	if err != nil {
		return nil, err
	}
	body["link"], body["email"] = form.Link, emailaddr.Normalize(form.Email)
	if err := a.method.addCredential(body, "", form.Email, form.NewPassword); err != nil {
		return nil, err
	}
	return form.parseToken(readAnswer(a.post(ctx, "activate", body)))
}

// Login signs in with Email and Password, and returns a token for Device and any PublicKey. If an hmac
// sign-in is refused and this machine's clock is wrong, it adopts the server's clock and tries once more.
func (a *Accounts) Login(ctx context.Context, form Form) (*Token, error) {
	body, err := deviceFields(form)
	if err != nil {
		return nil, err
	}
	return form.parseToken(readAnswer(a.prove(ctx, sendOnce{a.base}, "login", body, form)))
}

// ForgotPassword asks for a reset link to be mailed to Email. It succeeds for an unknown address too.
func (a *Accounts) ForgotPassword(ctx context.Context, form Form) error {
	return confirm(a.post(ctx, "password/forgot", fields{"email": asSent(form.Email)})) //nolint:bodyclose // confirm closes it
}

// ResetPassword sets NewPassword with Link and Email, and so revokes all the user's tokens.
func (a *Accounts) ResetPassword(ctx context.Context, form Form) error {
	body := fields{"link": form.Link, "email": emailaddr.Normalize(form.Email)}
	if err := a.method.addCredential(body, "", form.Email, form.NewPassword); err != nil {
		return err
	}
	return confirm(a.post(ctx, "password/reset", body)) //nolint:bodyclose // confirm closes it
}

// ChangePassword is [Session.ChangePassword] for the token of that key and secret.
func (a *Accounts) ChangePassword(ctx context.Context, key, secret string, form Form) error {
	signed, err := NewTransport(key, secret, func(t *transport) error {
		t.base, t.clock = a.base, a.clock
		return nil
	})
	if err != nil {
		return err
	}
	return a.SignedIn(signed).ChangePassword(ctx, form)
}

// prove posts body with a proof of the form's Email and Password.
func (a *Accounts) prove(
	ctx context.Context, via http.RoundTripper, route string, body fields, form Form,
) (*http.Response, error) {
	for retried := false; ; retried = true {
		at := a.proofTime()
		if err := a.method.addProof(body, form.Email, form.Password, at); err != nil {
			return nil, err
		}
		response, err := a.send(ctx, via, route, body)
		if err != nil {
			return nil, err
		}
		proofRefused := a.method == methodHMAC && response.StatusCode == http.StatusUnauthorized
		if retried || !proofRefused || !datedApart(response, at) {
			return response, nil
		}
		a.clock.adopt(origin(a.url), response)
		response.Body.Close()
	}
}

// proofTime is the server's time with this machine's milliseconds. A Date has none, and
// two clients that adopted the same one would make the same proof, which works once.
func (a *Accounts) proofTime() time.Time {
	now := a.clock.now()
	return now.Add(a.clock.at(origin(a.url)).Sub(now).Round(time.Second))
}

func (a *Accounts) post(ctx context.Context, route string, body fields) (*http.Response, error) {
	return a.send(ctx, sendOnce{a.base}, route, body)
}

func (a *Accounts) send(ctx context.Context, via http.RoundTripper, route string, body fields) (*http.Response, error) {
	data, _ := json.Marshal(body) // strings always encode
	target := a.url.JoinPath(route).String()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target, bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("buckler client: %w", err)
	}
	request.Header.Set("Content-Type", "application/json")
	return withoutRedirects(via).Do(request)
}

func withoutRedirects(via http.RoundTripper) *http.Client {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &http.Client{Transport: via, CheckRedirect: stay}
}
