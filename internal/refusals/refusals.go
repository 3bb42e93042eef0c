// Package refusals converts between the guard's refusals and those that an application sees, for the
// adapters outside package middleware. They are two types so that the public one is declared where it is read.
package refusals

import (
	"errors"

	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/middleware"
)

// Export returns refusal as the application sees it.
func Export(refusal *guard.Error) *middleware.Error {
	public := &middleware.Error{Status: refusal.Status, Code: refusal.Code, Message: refusal.Message}
	guard.SetOrigin(public, refusal)
	return public
}

// Find returns the refusal in err's chain, of either type, or nil.
func Find(err error) *guard.Error {
	public, ok := errors.AsType[*middleware.Error](err)
	if !ok {
		refusal, _ := errors.AsType[*guard.Error](err)
		return refusal
	}
	refusal := guard.OriginOf(public)
	refusal.Status = public.Status
	refusal.Code = public.Code
	refusal.Message = public.Message
	return &refusal
}
