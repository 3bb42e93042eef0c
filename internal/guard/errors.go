package guard

import (
	"encoding/json"
	"net/http"
)

// Error is a refusal. An application is shown it as a middleware.Error, which describes the fields.
type Error struct {
	Status  int
	Code    string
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

// isFault reports that the server, and not the sender, is the cause.
func (e *Error) isFault() bool { return e.Status >= http.StatusInternalServerError }

// Origin is embedded in middleware.Error. It holds the refusal behind that, and adds nothing to its API.
type Origin struct{ refusal *Error }

func (o *Origin) origin() *Origin { return o }

// Public is satisfied by *middleware.Error alone.
type Public interface{ origin() *Origin }

// SetOrigin makes public stand for refusal.
func SetOrigin(public Public, refusal *Error) { public.origin().refusal = refusal }

// OriginOf returns a copy of the refusal behind public, which is empty if the application made that itself.
func OriginOf(public Public) Error {
	if refusal := public.origin().refusal; refusal != nil {
		return *refusal
	}
	return Error{}
}

// Write answers with e.
func Write(w http.ResponseWriter, e *Error) {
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
	refusal := unauthorized(CodeInvalidToken, "the key is unknown or the signature is wrong")
	refusal.reason = "the key is unknown"
	return refusal
}

// wrongSignature is the same answer to the client as invalidToken. found may be nil.
func wrongSignature(found evidence) *Error {
	refusal := invalidToken()
	refusal.reason = "the signature is wrong"
	refusal.evidence = found
	return refusal
}

func internalError(cause error) *Error {
	return newError(http.StatusInternalServerError, CodeInternalError, "the server could not check the request", cause)
}

func unavailable(cause error) *Error {
	const message = "the request cannot be checked right now; try again later"
	return newError(http.StatusServiceUnavailable, CodeUnavailable, message, cause)
}

// asShield returns Shield's answer where Shield has one.
func (e *Error) asShield() *Error {
	answer := *e
	switch {
	case e.Code == CodeOwnerInactive:
		answer.Message = "You must activate your account before logging in."
		answer.shield = true
	case e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden:
		answer.Status = http.StatusUnauthorized
		answer.Message = "The access token is invalid."
		answer.shield = true
	}
	return &answer
}
