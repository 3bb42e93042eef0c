package routes

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/internal/apikeys"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/tokens"
)

// call is a request, with who made it.
type call struct {
	endpoint.Call
	from  accounts.Caller
	token *tokens.Token // nil on a route that takes none
}

// answer is answerAny for a route whose caller is never an API key.
func answer(route func(call) (any, error)) func(endpoint.Call) (any, error) {
	return answerAny(func(c call) (any, error) {
		if err := apikeys.RefuseKey(c.token); err != nil {
			return nil, err
		}
		return route(c)
	})
}

// answerAny gives a route its caller, and gives the refusals of package accounts their status and headers.
func answerAny(route func(call) (any, error)) func(endpoint.Call) (any, error) {
	return func(c endpoint.Call) (any, error) {
		token := buckler.TokenFromContext(c.Context())
		from := accounts.Caller{Address: c.Address, UserAgent: c.UserAgent()}
		result, err := route(call{Call: c, from: from, token: token})
		refusal, refused := errors.AsType[*accounts.Error](err)
		if !refused {
			return result, err
		}
		if refusal.RetryAfter > 0 {
			c.Answer.Set("Retry-After", strconv.Itoa(int((refusal.RetryAfter+time.Second-1)/time.Second)))
		}
		return nil, endpoint.Refuse(statusOf(refusal.Code), refusal.Code, refusal.Message)
	}
}

func statusOf(code string) int {
	switch code {
	case accounts.CodeInvalidCredentials, accounts.CodeOwnerBlocked:
		return http.StatusUnauthorized
	case accounts.CodeOwnerInactive, accounts.CodeResetRequired, accounts.CodeInvalidLink,
		accounts.CodeRegistrationClosed, accounts.CodeSecondFactorRequired:
		return http.StatusForbidden
	case accounts.CodeLinkExpired:
		return http.StatusGone
	case "not_found": // This code and the next come only from a hook.
		return http.StatusNotFound
	case guard.CodeBodyTooLarge:
		return http.StatusRequestEntityTooLarge
	case accounts.CodeEmailTaken, accounts.CodeTooManyDevices:
		return http.StatusConflict
	case accounts.CodeTooManyFailures:
		return http.StatusTooManyRequests
	case accounts.CodeUnavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}
