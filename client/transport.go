package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/internal/signature"
)

const (
	codeExpired  = "signature_expired"
	codeReplayed = "signature_replayed"
)

// newNonce is a variable for the test vectors.
var newNonce = rand.Text

type transport struct {
	key          string
	secret       func() string    // for Shield's scheme; a closure, which no printer can look into
	signer       signature.Signer // for RFC 9421
	shieldHeader string           // empty for RFC 9421
	base         http.RoundTripper
	clock        *clock
}

// RoundTrip implements [http.RoundTripper].
func (t *transport) RoundTrip(r *http.Request) (*http.Response, error) {
	send := t.signAndSend
	if leftOrigin(r) {
		send = sendOnce{t.base}.RoundTrip
	}
	response, err := send(r)
	if err != nil {
		if followsChange(r) {
			return nil, lostAnswer(err)
		}
		return nil, err
	}
	lostByProxy := mayChange(r) && isProxyFailure(response)
	failedAfterChange := response.StatusCode >= http.StatusBadRequest && followsChange(r)
	if lostByProxy || failedAfterChange || hasUnknownOutcome(response) {
		r = withUnknownOutcome(r)
	}
	if response.StatusCode == http.StatusUnauthorized {
		r = withBase(r, response.Request)
	}
	// leftOrigin follows this link, and a logged response should not hold a signature.
	response.Request = r
	return response, nil
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach the base transport.
func (t *transport) CloseIdleConnections() {
	if base, ok := t.base.(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}

func (t *transport) signAndSend(r *http.Request) (*http.Response, error) {
	if r.Body != nil && r.GetBody != nil {
		defer r.Body.Close() // only what GetBody returns is read
	}
	template, err := t.prepare(r)
	if err != nil {
		if r.Context().Err() != nil {
			return nil, context.Cause(r.Context()) // bare, or url.Error would not see a timeout
		}
		return nil, fmt.Errorf("buckler client: %w", err)
	}
	return t.send(template)
}

// prepare returns the copy of r that all attempts are made from.
func (t *transport) prepare(r *http.Request) (*http.Request, error) {
	template, err := replayable(r)
	if err != nil {
		return nil, err
	}
	if t.shieldHeader == "" {
		// The host is sent just as it is signed, whatever the HTTP version.
		template.Host, err = authority(r.URL.Scheme, cmp.Or(r.Host, r.URL.Host))
		if err != nil {
			return nil, err
		}
	}
	return template, t.coverBody(template)
}

// coverBody sets the header and the length that depend on the body, which all attempts share.
func (t *transport) coverBody(r *http.Request) error {
	opened, err := r.GetBody()
	if err != nil {
		return fmt.Errorf("opening the body: %w", err)
	}
	var value string
	size, err := consume(r.Context(), opened, func(body io.Reader) (err error) {
		if t.shieldHeader != "" {
			value, err = signature.ShieldHeader(t.key, t.secret(), body)
		} else {
			value, err = signature.ContentDigest(body)
		}
		return err
	})
	if err != nil {
		return err
	}
	if t.shieldHeader == "" && size == 0 {
		r.Header.Del("Content-Digest")
	} else {
		r.Header.Set(cmp.Or(t.shieldHeader, "Content-Digest"), value)
	}
	return setLength(r, size)
}

// send makes the attempts. It repeats a request once for a wrong clock, and once for a lost answer.
func (t *transport) send(template *http.Request) (*http.Response, error) {
	server := origin(template.URL)
	mayResend := isRepeatable(template)
	mayCorrectClock := true
	lost := false // whether an attempt has gone unanswered
	for {
		started := t.clock.now()
		signedAt := t.clock.at(server)
		r, err := t.sign(template, signedAt)
		if err != nil {
			return nil, fmt.Errorf("buckler client: %w", err)
		}
		response, sent, err := exchange(t.base, r)
		if err != nil {
			lost = lost || sent
			gaveUp := r.Context().Err() != nil || isTimeout(err)
			if sent && mayResend && !gaveUp {
				mayResend = false
				continue
			}
			if lost && mayChange(r) {
				return nil, lostAnswer(err)
			}
			return nil, err
		}
		switch t.refusalCode(response, server) {
		case codeReplayed:
			if !mayResend {
				return response, nil
			}
			lost = true
			mayResend = false
		case codeExpired:
			mayBeResend := mayHavePassed(response, signedAt, t.clock.now().Sub(started))
			adopted := t.clock.adopt(server, response)
			if mayBeResend && !isRepeatable(r) {
				response.Request = withUnknownOutcome(r)
				return response, nil
			}
			if !adopted || !mayCorrectClock {
				return response, nil
			}
			mayCorrectClock = false
		default:
			return response, nil
		}
		response.Body.Close()
	}
}

// sign returns the request of one attempt.
func (t *transport) sign(template *http.Request, at time.Time) (*http.Request, error) {
	r := template.Clone(template.Context())
	if t.shieldHeader == "" {
		if err := t.signer.Sign(r, t.key, newNonce(), at.Unix()); err != nil {
			return nil, err
		}
	}
	body, err := r.GetBody()
	if err != nil {
		return nil, fmt.Errorf("opening the body: %w", err)
	}
	r.Body = body
	return r, nil
}

// refusalCode returns why the server refused an RFC 9421 signature, or "".
func (t *transport) refusalCode(response *http.Response, server string) string {
	if t.shieldHeader != "" || response.StatusCode != http.StatusUnauthorized {
		return ""
	}
	if response.Request.Method != http.MethodHead {
		return peekError(response).Code
	}
	// An answer to HEAD has no body, so assume whichever cause a second attempt could mend.
	if datedApart(response, t.clock.at(server)) {
		return codeExpired
	}
	return codeReplayed
}

// leftOrigin reports whether r follows from redirects that were ever at another origin.
// Coming back does not help: the other origin would choose what is signed.
func leftOrigin(r *http.Request) bool {
	for hop := r; hop.Response != nil; hop = hop.Response.Request {
		if from := hop.Response.Request; from == nil || origin(from.URL) != origin(r.URL) {
			return true
		}
	}
	return false
}
