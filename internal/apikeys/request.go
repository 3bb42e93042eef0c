package apikeys

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/tokens"
)

const maxOverlap = 365 * 24 * 60 * 60 // seconds

// wrong refuses a field, and says what it must be.
func wrong(field string) error {
	return endpoint.BadRequest(`The field "` + field + `" must be ` + map[string]string{
		"name":            "a text of 1 to 255 characters, with no control characters",
		"scopes":          "an array of scopes, each 1 to 255 bytes with no space around it",
		"expires_at":      "a time in the future with its zone, such as 2030-01-31T12:00:00Z",
		"allow":           `an array of IP addresses or networks, such as ["203.0.113.0/24"]`,
		"overlap_seconds": "a whole number from 0 to 31536000",
	}[field] + ".")
}

// decode takes no body for an empty object. Unknown fields, such as "user_id", are ignored.
func decode(r *http.Request, into any) error {
	data, err := endpoint.ReadBody(r)
	if err != nil || len(bytes.TrimSpace(data)) == 0 {
		return err
	}
	err = json.Unmarshal(data, into)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mismatch.Field != "" {
		field, _, _ := strings.Cut(mismatch.Field, ".")
		return wrong(field)
	}
	if err != nil {
		return endpoint.BadRequest("The body must be one JSON object.")
	}
	return nil
}

// readWish reads the key that a caller asks for. Its scopes have no default.
func readWish(r *http.Request) (wish tokens.Token, err error) {
	var body struct {
		Name      string   `json:"name"`
		Scopes    []string `json:"scopes"`
		ExpiresAt *string  `json:"expires_at"`
		Allow     []string `json:"allow"`
	}
	if err := decode(r, &body); err != nil {
		return wish, err
	}
	wish.Name, wish.Scopes = body.Name, body.Scopes
	if !model.ValidShownName(wish.Name) {
		return wish, wrong("name")
	}
	if wish.Scopes == nil || slices.ContainsFunc(wish.Scopes, func(scope string) bool { return tokenrow.CheckScope(scope) != nil }) {
		return wish, wrong("scopes")
	}
	if body.ExpiresAt != nil {
		if wish.ExpiresAt, err = time.Parse(time.RFC3339, *body.ExpiresAt); err != nil || wish.ExpiresAt.IsZero() {
			return wish, wrong("expires_at")
		}
	}
	if wish.Networks, err = proxy.ParseTrusted(body.Allow); err != nil {
		return wish, wrong("allow")
	}
	return wish, nil
}

func readOverlap(r *http.Request) (time.Duration, error) {
	var body struct {
		Seconds int64 `json:"overlap_seconds"`
	}
	if err := decode(r, &body); err != nil {
		return 0, err
	}
	if body.Seconds < 0 || body.Seconds > maxOverlap {
		return 0, wrong("overlap_seconds")
	}
	return time.Duration(body.Seconds) * time.Second, nil
}
