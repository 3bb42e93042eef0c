// Package signature reads and writes the two wire formats: Shield's header, and HTTP
// Message Signatures (RFC 9421) with Content-Digest (RFC 9530).
//
// It knows no clock, nonce store or token. Its errors are written for the developer
// of a client, have a bounded length and never hold a signature's value.
package signature

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// Limits on what a request may hold.
const (
	MaxSignatures = 8        // in one request
	MaxComponents = 32       // in one signature
	MaxNonce      = 128      // characters
	MaxKey        = 255      // characters
	MaxField      = 8 << 10  // bytes of a header that is parsed as a structured field
	MaxStructured = 16 << 10 // bytes of all the headers that a request's signatures cover with sf or key
	MaxBase       = 64 << 10 // bytes of a signature base
)

// Accept returns the Accept-Signature value that asks for what r must cover. It asks for "@query" only
// where there is one, since most signers get an absent query wrong. It cannot ask for a nonce or
// a keyid, because there those parameters dictate the value to use.
func Accept(r *http.Request, hasBody, byPrivateKey bool) string {
	value := ownLabel + `=("@method" "@authority" "@path"`
	if HasQuery(r) {
		value += ` "@query"`
	}
	if hasBody {
		value += ` "content-digest"`
	}
	value += ");created"
	if !byPrivateKey {
		value += `;alg="` + HMAC + `"`
	}
	return value
}

// Signature is one labelled member of Signature-Input with its value from Signature.
// Its strings may share memory with the header: clone those that outlive the request.
type Signature struct {
	// Nonce is empty if the signature has none.
	KeyID, Nonce string
	// Created and Expires are Unix seconds. Expires is 0 only when it is absent:
	// a stated time of 0 or less reads as 1, which has passed as well.
	Created, Expires int64
	// Alg is the algorithm that the sender names, or empty. The token decides which one is used.
	Alg string
	// MAC is the claimed signature of the base: an HMAC, or a private key's.
	MAC []byte

	components []component
	params     string // the value of @signature-params
	hasCreated bool
	otherAlg   bool  // Alg is there, and is none of ours
	flaw       error // why no base can be made, whatever the request
}

// Check returns an error unless s is well formed and covers enough of r. It leaves to
// the caller the MAC, the times, the nonce's reuse and a body of unknown length.
func (s *Signature) Check(r *http.Request) error {
	switch {
	case s.otherAlg:
		return fmt.Errorf("the alg parameter must be %q, %q or %q, or be left out", HMAC, ECDSA, Ed25519)
	case s.flaw != nil:
		return s.flaw
	case !s.bySecret() && !s.ByPrivateKey():
		return s.wrongSize()
	case len(s.KeyID) > MaxKey:
		return fmt.Errorf("the keyid is longer than %d characters", MaxKey)
	case len(s.Nonce) > MaxNonce:
		return fmt.Errorf("the nonce is longer than %d characters", MaxNonce)
	}
	if missing := s.missing(r); len(missing) > 0 {
		return errors.New("the signature lacks " + strings.Join(missing, ", "))
	}
	return nil
}

// bySecret reports whether s has the form of an HMAC.
func (s *Signature) bySecret() bool {
	namesNoOther := s.Alg == "" || s.Alg == HMAC
	return len(s.MAC) == sha256.Size && namesNoOther
}

// ByPrivateKey reports whether s has the form of an ECDSA or Ed25519 signature.
// An HMAC that was sent as hex digits has the size, but not the form.
func (s *Signature) ByPrivateKey() bool {
	if len(s.MAC) != keySignatureSize || s.Alg == HMAC {
		return false
	}
	isHex := len(bytes.TrimLeft(s.MAC, "0123456789abcdefABCDEF")) == 0
	return !isHex
}

func (s *Signature) wrongSize() error {
	if _, err := FromDER(s.MAC); err == nil {
		return errors.New("the signature is in ASN.1 DER, but " + ECDSA +
			" takes r and s, 32 bytes each, one after the other")
	}
	algorithm, size := HMAC, sha256.Size
	if s.Alg == ECDSA || s.Alg == Ed25519 {
		algorithm, size = s.Alg, keySignatureSize
	}
	remedy := "send the base64 of the raw bytes"
	if len(s.MAC) == sha256.Size {
		remedy = `if a secret signed it, the alg parameter must be "` + HMAC + `", or be left out`
	}
	return fmt.Errorf("the signature is %d bytes, but %s gives %d; %s", len(s.MAC), algorithm, size, remedy)
}

// missing lists everything at once, so that a developer mends it in one go.
func (s *Signature) missing(r *http.Request) []string {
	var list []string
	need := func(present bool, what string) {
		if !present {
			list = append(list, what)
		}
	}
	need(s.covers("@method"), `the component "@method"`)
	if !s.covers("@target-uri") {
		before := len(list)
		need(s.covers("@authority"), `the component "@authority"`)
		need(s.covers("@path"), `the component "@path"`)
		need(s.covers("@query") || !HasQuery(r), `the component "@query"`)
		if len(list) > before {
			list[len(list)-1] += ` (or "@target-uri", which covers the whole URL)`
		}
	}
	need(r.ContentLength <= 0 || s.CoversDigest(), `the component "content-digest" (sha-256 or sha-512 of the body)`)
	need(s.KeyID != "", "the parameter keyid (the token's key)")
	need(s.hasCreated, "the parameter created (Unix seconds)")
	return list
}

func (s *Signature) covers(name string) bool {
	for i := range s.components {
		if s.components[i].name == name {
			return true
		}
	}
	return false
}

// CoversDigest reports whether s covers a digest that [Digest] checks. If it does, the
// caller checks the digest even of an empty body, or the body could be stripped.
func (s *Signature) CoversDigest() bool {
	for i := range s.components {
		c := &s.components[i]
		if c.name != "content-digest" {
			continue
		}
		if c.form != member || c.selector == sha256Name || c.selector == sha512Name {
			return true
		}
	}
	return false
}
