package middleware

import "github.com/buckler-auth/buckler/internal/guard"

// The values of [Error.Code], each with its usual status. docs/signing.md and docs/links.md say more.
const (
	CodeMissingCredentials   = guard.CodeMissingCredentials   // 401: the request is not signed
	CodeMalformedCredentials = guard.CodeMalformedCredentials // 401: the credentials cannot be read
	CodeInvalidToken         = guard.CodeInvalidToken         // 401: the key is unknown or the signature is wrong
	CodeTokenExpired         = guard.CodeTokenExpired         // 401: the token expired or lay unused
	CodeTokenDisabled        = guard.CodeTokenDisabled        // 401: the token is stopped until it is enabled
	CodeOwnerBlocked         = guard.CodeOwnerBlocked         // 401: the user is banned or deleted
	CodeOwnerInactive        = guard.CodeOwnerInactive        // 403: the user is not activated
	CodeInsufficientScope    = guard.CodeInsufficientScope    // 403: the token lacks a scope
	CodeAddressNotAllowed    = guard.CodeAddressNotAllowed    // 403: from outside the token's networks
	CodeRateLimited          = guard.CodeRateLimited          // 429: the token is over its rate
	CodeSignatureRequired    = guard.CodeSignatureRequired    // 401: Shield's scheme is not enough
	CodeSignatureExpired     = guard.CodeSignatureExpired     // 401: the signature is too old or early
	CodeSignatureReplayed    = guard.CodeSignatureReplayed    // 401: the nonce was used before
	CodeBodyUnreadable       = guard.CodeBodyUnreadable       // 400: the body did not arrive whole
	CodeBodyTooLarge         = guard.CodeBodyTooLarge         // 413: the body is over a limit
	CodeTooManyFailures      = guard.CodeTooManyFailures      // 429: the address failed too often
	CodeInternalError        = guard.CodeInternalError        // 500: the server has a fault
	CodeUnavailable          = guard.CodeUnavailable          // 503: try again later
	CodeInvalidLink          = guard.CodeInvalidLink          // 403: the link is not one that was signed
	CodeLinkExpired          = guard.CodeLinkExpired          // 410: the link has expired
	CodeLinkUsed             = guard.CodeLinkUsed             // 410: the one-use link is spent
)

// CodeOK is the [Outcome.Code] of a request that passed.
const CodeOK = guard.CodeOK
