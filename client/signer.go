package client

import (
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/buckler-auth/buckler/internal/signature"
)

// NewSignerTransport is [NewTransport] for a device-bound token. signer holds the private key,
// ECDSA on P-256 or Ed25519, whose public key the token was issued for. It may stand for a TPM
// or a key service: it is asked once for each attempt, from as many goroutines as send requests.
func NewSignerTransport(key string, signer crypto.Signer, options ...Option) (http.RoundTripper, error) {
	t, err := configure(options)
	if err != nil {
		return nil, err
	}
	if t.shieldHeader != "" {
		return nil, errors.New("buckler client: a private key signs only by RFC 9421; leave WithShield out")
	}
	t.key = strings.TrimSpace(key)
	if err := signature.CheckKey(t.key); err != nil {
		return nil, fmt.Errorf("buckler client: %w", err)
	}
	t.signer, err = signature.KeySigner(signer)
	if err != nil {
		return nil, fmt.Errorf("buckler client: %w", err)
	}
	return t, nil
}

// deviceFields returns what describes the token that form asks for.
func deviceFields(form Form) (fields, error) {
	body := fields{"device": form.Device}
	if form.PublicKey == nil {
		return body, nil
	}
	var der []byte
	_, err := signature.NewPublicKey(form.PublicKey)
	if err == nil {
		der, err = x509.MarshalPKIXPublicKey(form.PublicKey)
	}
	if err != nil {
		return nil, fmt.Errorf("buckler client: the form's PublicKey: %w", err)
	}
	body["public_key"] = base64.StdEncoding.EncodeToString(der)
	return body, nil
}
