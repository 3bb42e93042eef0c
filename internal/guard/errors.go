package guard

import (
	"encoding/json"
	"errors"
	"net/http"
)

// Error is a refusal. It is sent as {"message": ..., "code": ...}, to which
// http.explain may add "signature_base" and "hint".
type Error struct {
	Status int
	// Code is for programs, and never changes its meaning. docs/signing.md lists them.
	Code string
	// Message is for the client's developer, and may be reworded.
	Message string

	cause  error
	shield bool // Shield's answers have no code

	final bool // no other signature of the request can make up for it

	reason     string   // for the operator, where Message must not tell it
	evidence   evidence // until the refusal is settled
	base, hint string   // what the evidence showed
}

func (e *Error) Error() string { return e.Code + ": " + e.Message }

// Unwrap returns the cause, if any. It is never sent to the client.
func (e *Error) Unwrap() error { return e.cause }

// MarshalJSON returns the body of the answer.
func (e *Error) MarshalJSON() ([]byte, error) {
	body := struct {
		Message string `json:"message"`
		Code    string `json:"code,omitempty"`
		Base    string `json:"signature_base,omitempty"`
		Hint    string `json:"hint,omitempty"`
	}{e.Message, e.Code, e.base, e.hint}
	if e.shield {
		body.Code = ""
	}
	return json.Marshal(body)
}

// Write answers with e.
func Write(w http.ResponseWriter, _ *http.Request, e *Error) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(e.Status)
	_ = json.NewEncoder(w).Encode(e) // the client may be gone
}

func newError(status int, code, message string, cause error) *Error {
	return &Error{Status: status, Code: code, Message: message, cause: cause}
}

func unauthorized(code, message string) *Error {
	return &Error{Status: http.StatusUnauthorized, Code: code, Message: message}
}

func malformed(err error) *Error { return unauthorized(CodeMalformedCredentials, err.Error()) }

// invalidToken answers an unknown key.
func invalidToken() *Error {
	return &Error{Status: http.StatusUnauthorized, Code: CodeInvalidToken, Message: "the key is unknown or the signature is wrong", reason: "the key is unknown"}
}

// wrongSignature is the same answer to the client as invalidToken. found may be nil.
func wrongSignature(found evidence) *Error {
	refusal := invalidToken()
	refusal.reason, refusal.evidence = "the signature is wrong", found
	return refusal
}

func internalError(cause error) *Error {
	return &Error{Status: http.StatusInternalServerError, Code: CodeInternalError, Message: "the server could not check the request", cause: cause}
}

func unavailable(cause error) *Error {
	return &Error{Status: http.StatusServiceUnavailable, Code: CodeUnavailable, Message: "the request cannot be checked right now; try again later", cause: cause}
}

// Late is the refusal of a request that is [Abandoned].
func Late() *Error {
	return unavailable(errors.New("the request's time ran out while it was checked"))
}

// asShield returns Shield's answer where Shield has one.
func (e *Error) asShield() *Error {
	answer := *e
	switch {
	case e.Code == CodeOwnerInactive:
		answer.Message, answer.shield = "You must activate your account before logging in.", true
	case e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden:
		answer.Status, answer.Message, answer.shield = http.StatusUnauthorized, "The access token is invalid.", true
	}
	return &answer
}
