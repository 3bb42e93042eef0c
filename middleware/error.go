package middleware

import "github.com/buckler-auth/buckler/internal/guard"

// Error is a refusal. It is sent as {"message": ..., "code": ...}, to which
// http.explain may add "signature_base" and "hint".
type Error struct {
	// Status is the HTTP status.
	Status int
	// Code is for programs, and never changes its meaning. The Code constants list those of requests and links.
	Code string
	// Message is for the client's developer, and may be reworded.
	Message string

	guardOrigin //nolint:unused // package guard reaches it by a method
}

type guardOrigin = guard.Origin //nolint:unused // as above

func newError(refusal *guard.Error) *Error {
	e := &Error{Status: refusal.Status, Code: refusal.Code, Message: refusal.Message}
	guard.SetOrigin(e, refusal)
	return e
}

func (e *Error) Error() string { return e.Code + ": " + e.Message }

// Unwrap returns the cause, if any. It is never sent to the client.
func (e *Error) Unwrap() error {
	origin := guard.OriginOf(e)
	cause := origin.Unwrap()
	if earlier, ok := cause.(*guard.Error); ok { //nolint:errorlint // only the next in the chain is wanted
		return newError(earlier)
	}
	return cause
}

// MarshalJSON returns the body of the answer.
func (e *Error) MarshalJSON() ([]byte, error) {
	answer := guard.OriginOf(e)
	answer.Code = e.Code
	answer.Message = e.Message
	return answer.MarshalJSON()
}
