package apikeys

import (
	"bytes"
	"crypto"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/tokens"
)

const maxOverlap = 365 * 24 * 60 * 60 // seconds

// wrongField refuses a field, and says what it must be.
func wrongField(field string) error {
	expected := map[string]string{
		"name":            "a text of 1 to 255 characters, with no control characters",
		"scopes":          "an array of scopes, each 1 to 255 bytes with no space around it",
		"expires_at":      "a time in the future with its zone, such as 2030-01-31T12:00:00Z",
		"allow":           `an array of IP addresses or networks, such as ["203.0.113.0/24"]`,
		"overlap_seconds": "a whole number from 0 to 31536000",
		"public_key":      "the base64 of a SubjectPublicKeyInfo",
	}
	return endpoint.BadRequest(`The field "` + field + `" must be ` + expected[field] + ".")
}

// cannotMake refuses a key or a device for a cause that matches tokens.ErrInvalid.
func cannotMake(what string, cause error) error {
	causes := strings.ReplaceAll(cause.Error(), "\n", "; ")
	return endpoint.BadRequest("The " + what + " cannot be made: " + causes + ".")
}

// decode reads the body into each of the structs. It takes no body for an empty
// object. Unknown fields, such as "user_id", are ignored.
func decode(r *http.Request, structs ...any) error {
	data, err := endpoint.ReadBody(r)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return nil
	}
	for _, into := range structs {
		err := json.Unmarshal(data, into)
		if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mismatch.Field != "" {
			field, _, _ := strings.Cut(mismatch.Field, ".")
			return wrongField(field)
		}
		if err != nil {
			return endpoint.BadRequest("The body must be one JSON object.")
		}
	}
	return nil
}

// tokenFields are what a caller may choose of a new key or device.
type tokenFields struct {
	Name      string   `json:"name"`
	Scopes    []string `json:"scopes"`
	ExpiresAt *string  `json:"expires_at"`
	Allow     []string `json:"allow"`
}

// parse returns the token that the fields ask for. Its Scopes are nil if they were left out.
func (f tokenFields) parse() (tokens.Token, error) {
	wanted := tokens.Token{Name: f.Name, Scopes: f.Scopes}
	if !model.ValidShownName(f.Name) {
		return wanted, wrongField("name")
	}
	for _, scope := range f.Scopes {
		if tokenrow.CheckScope(scope) != nil {
			return wanted, wrongField("scopes")
		}
	}
	if f.ExpiresAt != nil {
		at, err := time.Parse(time.RFC3339, *f.ExpiresAt)
		if err != nil || at.IsZero() {
			return wanted, wrongField("expires_at")
		}
		wanted.ExpiresAt = at
	}
	networks, err := proxy.ParseTrusted(f.Allow)
	if err != nil {
		return wanted, wrongField("allow")
	}
	wanted.Networks = networks
	return wanted, nil
}

// readNewKey reads the key that a caller asks for. Its scopes have no default.
func readNewKey(r *http.Request) (tokens.Token, error) {
	var fields tokenFields
	if err := decode(r, &fields); err != nil {
		return tokens.Token{}, err
	}
	wanted, err := fields.parse()
	if err == nil && wanted.Scopes == nil {
		return wanted, wrongField("scopes")
	}
	return wanted, err
}

// readNewDevice reads the device that a caller asks for, and its public key or nil.
// An empty key is an error, so that a device whose export failed never ends up with a secret.
func readNewDevice(r *http.Request) (tokens.Token, crypto.PublicKey, error) {
	var fields tokenFields
	var binding struct {
		PublicKey *string `json:"public_key"`
	}
	if err := decode(r, &fields, &binding); err != nil {
		return tokens.Token{}, nil, err
	}
	wanted, err := fields.parse()
	if err != nil || binding.PublicKey == nil {
		return wanted, nil, err
	}
	publicKey, err := tokens.ParsePublicKey([]byte(*binding.PublicKey))
	if err != nil {
		message := `The field "public_key" cannot be used: ` + err.Error() + "."
		return wanted, nil, endpoint.Refuse(http.StatusBadRequest, codeInvalidPublicKey, message)
	}
	return wanted, publicKey, nil
}

func readOverlap(r *http.Request) (time.Duration, error) {
	var body struct {
		Seconds int64 `json:"overlap_seconds"`
	}
	if err := decode(r, &body); err != nil {
		return 0, err
	}
	if body.Seconds < 0 || body.Seconds > maxOverlap {
		return 0, wrongField("overlap_seconds")
	}
	return time.Duration(body.Seconds) * time.Second, nil
}
