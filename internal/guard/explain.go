package guard

import (
	"io"

	"github.com/buckler-auth/buckler/internal/guard/explain"
	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// evidence is what a check leaves with its refusal. Guard.refuse looks into it only
// for an address within the failure limit, so a flood does not get that work done.
type evidence interface {
	explain() (base, hint string)
}

// explained returns e with what its evidence shows, if that is wanted, and without the evidence.
func (e *Error) explained(wanted bool) *Error {
	if e.evidence == nil {
		return e
	}
	answer := *e
	answer.evidence = nil
	if wanted {
		answer.base, answer.hint = e.evidence.explain()
	}
	return &answer
}

// wrongBase is an RFC 9421 signature that the token's holder did not make.
type wrongBase struct {
	entry     *verifier.Entry // nil for an unknown key
	signature *signature.Signature
	signed    signedRequest
	byKey     *keyCheck // nil for an HMAC
}

// refusal is the same to the client for an unknown key and a wrong signature.
func (w *wrongBase) refusal() *Error {
	if w.entry != nil {
		return wrongSignature(w)
	}
	refusal := invalidToken()
	refusal.evidence = w
	return refusal
}

func (w *wrongBase) explain() (shown, hint string) {
	key := explain.Secret(w.entry, w.signature.MAC)
	if w.byKey != nil {
		key = explain.PublicKey(w.byKey.fits)
	}
	return explain.Signature(w.signature, &w.signed.message, w.signed.public, key)
}

// wrongHash is a hash of Shield's scheme that the key's secret did not make for this body.
type wrongHash struct {
	entry *verifier.Entry
	hash  [32]byte
	body  *spool.Body
}

func (w *wrongHash) explain() (_, hint string) {
	text, ok := hintable(w.body)
	if !ok {
		return "", ""
	}
	return "", explain.ShieldHash(text, explain.Secret(w.entry, w.hash[:]))
}

// wrongDigest is a body that is not the one which a right signature covers.
type wrongDigest struct {
	digest *signature.Digest
	body   *spool.Body
}

func (w *wrongDigest) explain() (_, hint string) {
	text, ok := hintable(w.body)
	if !ok {
		return "", ""
	}
	return "", explain.Digest(text, w.digest)
}

// hintable reads a refused body, unless it is too large to search.
func hintable(b *spool.Body) (text string, ok bool) {
	if b.Size() > explain.MaxBody {
		return "", false
	}
	data, err := io.ReadAll(b)
	return string(data), err == nil
}
