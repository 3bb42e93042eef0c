package client

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

// Token is a device's token. Keep Key and [Token.Secret], and pass them to [NewTransport].
// Printing, logging or encoding it shows no secret.
type Token struct {
	Key    string
	Name   string
	Scopes []string

	secret func() string
}

// Secret returns the token's secret, which the server does not send again.
func (t *Token) Secret() string {
	if t.secret == nil {
		return ""
	}
	return t.secret()
}

func parseToken(data []byte, err error) (*Token, error) {
	if err != nil {
		return nil, err
	}
	var answer struct {
		Token
		Secret string
	}
	if json.Unmarshal(data, &answer) != nil || answer.Key == "" || answer.Secret == "" {
		return nil, errors.New("buckler client: the answer holds no token; check the URL of the account routes")
	}
	answer.secret = func() string { return answer.Secret }
	return &answer.Token, nil
}

// Error is a server's refusal of a call of [Accounts].
type Error struct {
	// Status is the HTTP status.
	Status int
	// Code names the cause, such as "invalid_credentials". It is empty if the answer is not buckler's.
	Code string
	// Message is fit to show to the user.
	Message string
	// RetryAfter is how long the server asks to wait, or 0.
	RetryAfter time.Duration
}

// Error quotes the server's text, so that it stays text in a terminal or a log.
func (e *Error) Error() string {
	return fmt.Sprintf("buckler client: the server answered %d %q", e.Status, e.Message)
}

func parseError(response *http.Response, data []byte) *Error {
	var refusal struct{ Code, Message string }
	_ = json.Unmarshal(data, &refusal) // a proxy may answer in HTML
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 32)
	return &Error{
		Status:     response.StatusCode,
		Code:       refusal.Code,
		Message:    cmp.Or(refusal.Message, http.StatusText(response.StatusCode)),
		RetryAfter: time.Duration(seconds) * time.Second,
	}
}
