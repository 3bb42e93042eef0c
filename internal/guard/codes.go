package guard

// The codes of refusals. Package middleware exports and describes them.
const (
	CodeMissingCredentials   = "missing_credentials"
	CodeMalformedCredentials = "malformed_credentials"
	CodeInvalidToken         = "invalid_token"
	CodeTokenExpired         = "token_expired"
	CodeTokenDisabled        = "token_disabled"
	CodeOwnerBlocked         = "owner_blocked"
	CodeOwnerInactive        = "owner_inactive"
	CodeInsufficientScope    = "insufficient_scope"
	CodeAddressNotAllowed    = "address_not_allowed"
	CodeRateLimited          = "rate_limited"
	CodeSignatureRequired    = "signature_required"
	CodeSignatureExpired     = "signature_expired"
	CodeSignatureReplayed    = "signature_replayed"
	CodeBodyUnreadable       = "body_unreadable"
	CodeBodyTooLarge         = "body_too_large"
	CodeTooManyFailures      = "too_many_failures"
	CodeInternalError        = "internal_error"
	CodeUnavailable          = "unavailable"
	CodeInvalidLink          = "invalid_link"
	CodeLinkExpired          = "link_expired"
	CodeLinkUsed             = "link_used"
)

// CodeOK is the outcome of a request or a link that passed.
const CodeOK = "ok"

// Codes are those that a request can be refused with.
var Codes = []string{
	CodeMissingCredentials, CodeMalformedCredentials, CodeInvalidToken, CodeTokenExpired, CodeTokenDisabled,
	CodeOwnerBlocked, CodeOwnerInactive, CodeInsufficientScope, CodeAddressNotAllowed,
	CodeRateLimited, CodeSignatureRequired, CodeSignatureExpired, CodeSignatureReplayed,
	CodeBodyUnreadable, CodeBodyTooLarge, CodeTooManyFailures, CodeInternalError,
	CodeUnavailable,
}

// LinkCodes are those that a link can be refused with.
var LinkCodes = []string{
	CodeInvalidLink, CodeLinkExpired, CodeLinkUsed,
	CodeBodyUnreadable, CodeBodyTooLarge, CodeInternalError, CodeUnavailable,
}
