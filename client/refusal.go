package client

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"
)

// Error is a server's refusal, from [CheckResponse] or a call of [Accounts].
//
// The Code "outcome_unknown" is no refusal: the request may have been carried out, so do not simply
// send it again. If no answer came at all, [errors.As] finds such an Error in the transport's error.
type Error struct {
	// Status is the HTTP status, or 0 if no answer came.
	Status int
	// Code names the cause, such as "invalid_credentials". It is empty if the answer is not buckler's.
	Code string
	// Message is fit to show to the user.
	Message string
	// RetryAfter is how long the server asks to wait, or 0.
	RetryAfter time.Duration
	// Hint tells a developer the mistake that the server found in a wrong signature, if it found one.
	Hint string
	// Difference tells a developer the first line where the signed base and the server's
	// differ, or that none does. It is empty if either base is unknown.
	Difference string
}

// Error quotes the server's text, so that it stays text in a terminal or a log.
func (e *Error) Error() string {
	text := fmt.Sprintf("buckler client: the server answered %d %q", e.Status, e.Message)
	if e.Code == codeOutcomeUnknown {
		text = fmt.Sprintf("buckler client: %s: %q", e.Code, e.Message)
	}
	if e.Hint != "" {
		text += fmt.Sprintf("; hint: %q", e.Hint)
	}
	if e.Difference != "" {
		text += "; " + e.Difference
	}
	return text
}

// CheckResponse returns nil if the response's status is 2xx, and otherwise an [*Error].
// The body is left for the caller to read and close.
func CheckResponse(response *http.Response) error {
	if response.StatusCode/100 == 2 {
		return nil
	}
	refusal := peekError(response)
	// No client sends a nonce twice by choice, so a replay means that the request had arrived before.
	if refusal.Code == codeReplayed || hasUnknownOutcome(response) {
		return &Error{Status: refusal.Status, Code: codeOutcomeUnknown, Message: outcomeUnknownText}
	}
	return refusal
}

// peekError reads a refusal, and puts back what it read of the body.
func peekError(response *http.Response) *Error {
	if response.Body == nil {
		response.Body = http.NoBody
	}
	var seen bytes.Buffer
	var refusal struct {
		Code, Message, Hint string
		Base                string `json:"signature_base"`
	}
	body := io.TeeReader(io.LimitReader(response.Body, maxAnswer), &seen)
	_ = json.NewDecoder(body).Decode(&refusal) // a proxy may answer in HTML
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(&seen, response.Body), response.Body}

	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 32)
	return &Error{
		Status:     response.StatusCode,
		Code:       refusal.Code,
		Message:    cmp.Or(refusal.Message, http.StatusText(response.StatusCode)),
		RetryAfter: time.Duration(seconds) * time.Second,
		Hint:       refusal.Hint,
		Difference: compareBases(signedBase(response), refusal.Base),
	}
}
