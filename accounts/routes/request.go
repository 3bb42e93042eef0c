package routes

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/endpoint"
)

// body has the fields of every route. Others, such as "scopes", are ignored.
type body struct {
	Email       string        `json:"email"`
	Username    string        `json:"username"`
	Device      string        `json:"device"`
	PublicKey   *string       `json:"public_key"` // An empty one is a bad key, and does not ask for a secret.
	Timestamp   string        `json:"timestamp"`
	Link        crypto.Secret `json:"link"`
	Password    crypto.Secret `json:"password"`
	Secret      crypto.Secret `json:"secret"`
	HMAC        crypto.Secret `json:"hmac"`
	NewPassword crypto.Secret `json:"new_password"`
	NewSecret   crypto.Secret `json:"new_secret"`
}

// readBody reads JSON whatever the Content-Type, and takes nothing from the URL,
// where a password would reach logs. Its errors quote no value.
func readBody(r *http.Request) (*body, error) {
	data, err := endpoint.ReadBody(r)
	if err != nil {
		return nil, err
	}
	var b body
	err = json.Unmarshal(data, &b)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return nil, endpoint.BadRequest(`The field "` + wrong.Field + `" must be a string.`)
	}
	if err != nil {
		return nil, endpoint.BadRequest("The body must be one JSON object.")
	}
	return &b, nil
}

func need[T ~string](field string, value T) error {
	if value == "" {
		return endpoint.BadRequest(`The field "` + field + `" is missing.`)
	}
	return nil
}

// choice reads the fields of an activation or a reset.
func (b *body) choice(hmac bool) (accounts.Choice, error) {
	field, credential := "password", b.Password
	if hmac {
		field, credential = "secret", b.Secret
	}
	choice := accounts.Choice{Link: b.Link, Email: b.Email, Credential: credential}
	return choice, cmp.Or(need("link", b.Link), need(field, credential))
}

// proof reads the fields that prove a password. The address may be missing.
func (b *body) proof(hmac bool) (accounts.Proof, error) {
	if !hmac {
		return accounts.Proof{Email: cmp.Or(b.Email, b.Username), Password: b.Password}, need("password", b.Password)
	}
	if err := cmp.Or(need("timestamp", b.Timestamp), need("hmac", b.HMAC)); err != nil {
		return accounts.Proof{}, err
	}
	at, err := time.Parse(time.RFC3339, b.Timestamp)
	if err != nil {
		const message = `The field "timestamp" must be a time with its zone, such as 2026-12-22T08:30:15.042Z.`
		return accounts.Proof{}, endpoint.BadRequest(message)
	}
	return accounts.Proof{Email: cmp.Or(b.Username, b.Email), Time: at, HMAC: b.HMAC}, nil
}
