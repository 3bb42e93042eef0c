package guard

import (
	"errors"
	"net/http"
	"slices"
	"strconv"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// decide is the whole decision to accept a request. An outer route may have made the first part of it.
func (g *Route) decide(v *Visit, r *http.Request) *Error {
	if !v.admitted {
		if refusal := g.verifySignature(v, r); refusal != nil {
			return refusal
		}
		// From here on the sender has the secret, and may learn why it is refused.
		if refusal := g.admit(v, r); refusal != nil {
			return refusal
		}
		v.admitted = true
	}
	token := &v.entry.Token
	needsRFC9421 := g.strict || token.Strict
	if needsRFC9421 && !v.rfc9421 {
		return unauthorized(CodeSignatureRequired,
			"this route or token needs an RFC 9421 signature, not Shield's scheme")
	}
	if !g.exempt {
		if refusal := g.checkRate(v, r); refusal != nil {
			return refusal
		}
	}
	for _, scope := range g.scopes {
		if !tokenrow.Grants(token.Scopes, scope) {
			message := "the token lacks the scope " + strconv.Quote(scope)
			return newError(http.StatusForbidden, CodeInsufficientScope, message, nil)
		}
	}
	return nil
}

// admit checks that the token whose signature was right is live now, and may be used from this address.
func (g *Guard) admit(v *Visit, r *http.Request) *Error {
	v.decided = g.now()
	entry, err := g.Verifier.Admit(r.Context(), v.entry, v.decided)
	v.entry = entry
	v.identifier = entry.Token.Name
	if err != nil {
		return tokenRefusal(err)
	}
	return g.checkAddress(v, r)
}

// verifySignature picks the scheme. If it returns nil, v holds the token and the verified body.
func (g *Guard) verifySignature(v *Visit, r *http.Request) *Error {
	signed := v.hasSignature || len(r.Header["Signature-Input"]) > 0
	switch {
	case v.twoHeaders:
		return unauthorized(CodeMalformedCredentials, "the request has more than one "+g.rules.Header+" header")
	case signed && !signedByAnother(r, v.header):
		return g.verifyRFC9421(v, r)
	case v.header == "":
		return unauthorized(CodeMissingCredentials,
			"the request has no "+g.rules.Header+" header and no RFC 9421 signature")
	}
	return g.verifyShield(v, r)
}

// signedByAnother reports a Shield header whose key no RFC 9421 signature names, as when a proxy added its own.
func signedByAnother(r *http.Request, header string) bool {
	if !signature.IsShield(header) {
		return false
	}
	key, _, _ := signature.ParseShield(header)
	signatures, _ := signature.Parse(r.Header)
	return !slices.ContainsFunc(signatures, func(s signature.Signature) bool { return s.KeyID == key })
}

// tokenRefusal answers an error of the verifier.
func tokenRefusal(err error) *Error {
	switch {
	case errors.Is(err, model.ErrNotFound):
		return invalidToken()
	case errors.Is(err, verifier.ErrBroken):
		return internalError(err)
	case errors.Is(err, verifier.ErrExpired):
		return unauthorized(CodeTokenExpired, "the token has expired, or lay unused for too long")
	case errors.Is(err, model.ErrDisabled):
		return unauthorized(CodeTokenDisabled, model.ErrDisabled.Error())
	case errors.Is(err, model.ErrOwnerBlocked):
		return newError(http.StatusUnauthorized, CodeOwnerBlocked, model.ErrOwnerBlocked.Error(), err)
	case errors.Is(err, model.ErrOwnerInactive):
		return newError(http.StatusForbidden, CodeOwnerInactive, model.ErrOwnerInactive.Error(), err)
	}
	return unavailable(err)
}
