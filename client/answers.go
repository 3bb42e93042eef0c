package client

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// Token is a device's token. Keep Key and [Token.Secret], and pass them to [NewTransport].
// One that was issued for a PublicKey has no secret: pass its Key to [NewSignerTransport].
// Printing, logging or encoding it shows no secret.
type Token struct {
	Key    string
	Name   string
	Scopes []string
	// UserID is the id of the account.
	UserID string `json:"user_id,omitempty"`

	secret func() string
}

// Secret returns the token's secret, which the server does not send again.
func (t *Token) Secret() string {
	if t.secret == nil {
		return ""
	}
	return t.secret()
}

// parseToken reads the answer to form.
func (form Form) parseToken(data []byte, err error) (*Token, error) {
	if err != nil {
		return nil, err
	}
	var answer struct {
		Token
		Secret string
	}
	err = json.Unmarshal(data, &answer)
	canSign := answer.Secret != "" || form.PublicKey != nil
	if err != nil || answer.Key == "" || !canSign {
		return nil, errors.New("buckler client: the answer holds no token; check the URL of the account routes")
	}
	if answer.Secret != "" && form.PublicKey != nil {
		return nil, errors.New("buckler client: the server ignored the public key, and issued a secret; " +
			"upgrade the server, or sign in without PublicKey")
	}
	answer.secret = func() string { return answer.Secret }
	return &answer.Token, nil
}

// readAnswer returns the body of a success, and closes it.
func readAnswer(response *http.Response, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if err := CheckResponse(response); err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return nil, fmt.Errorf("buckler client: reading the answer: %w", err)
	}
	return data, nil
}

// confirm checks the answer of a route that returns nothing. Such a route answers 202 or 204,
// whereas a site that serves its page for every URL answers 200.
func confirm(response *http.Response, err error) error {
	if _, err := readAnswer(response, err); err != nil {
		return err
	}
	isHTML := strings.HasPrefix(strings.ToLower(response.Header.Get("Content-Type")), "text/html")
	isPage := isHTML && response.StatusCode != http.StatusNoContent
	if isPage || response.StatusCode == http.StatusOK {
		return errors.New("buckler client: the answer is not the API's; check the URL of the account routes")
	}
	return nil
}
