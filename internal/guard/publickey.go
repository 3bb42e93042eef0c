package guard

import (
	"fmt"

	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// maxVerifications is how often one request may have a signature checked under a
// public key, for all its signatures, the public URLs and the search for a hint.
const maxVerifications = 8

// keyCheck checks a signature that claims to be a private key's.
type keyCheck struct {
	key       *signature.PublicKey // nil if the token is unknown or has a secret
	signature *signature.Signature
	made      *uint8 // the request's verifications so far
}

// newKeyCheck reports false for a signature that no device-bound token can have made, such
// as a proxy's. Otherwise the work and the answer are the same whether the key exists or not.
func newKeyCheck(v *Visit, entry *verifier.Entry, s *signature.Signature) (keyCheck, bool) {
	c := keyCheck{signature: s, made: &v.verifications}
	if entry != nil {
		c.key = entry.PublicKey()
	}
	if !s.ByPrivateKey() {
		return c, false
	}
	return c, c.key != nil || signature.IsIssuedKey(s.KeyID)
}

// spent reports that the request may have no further verification.
func (c keyCheck) spent() bool { return *c.made >= maxVerifications }

// fits goes by the token's algorithm, whatever the signature names.
func (c keyCheck) fits(base []byte) bool {
	if c.spent() {
		return false
	}
	*c.made++
	if c.key == nil {
		signature.Decoy(c.signature.Alg).Verify(base, c.signature.MAC)
		return false
	}
	return c.key.Verify(base, c.signature.MAC)
}

// verify returns nil if the token's private key made the signature for one of the URLs. entry may be nil.
func (c keyCheck) verify(signed *signedRequest, entry *verifier.Entry, first []byte) *Error {
	s := c.signature
	for base := range signed.bases(s, first) {
		if c.spent() {
			needs := fmt.Sprintf("more than %d public-key verifications", maxVerifications)
			return overLimit(needs, "Host or X-Forwarded-Host")
		}
		if !c.fits(base) {
			continue
		}
		if s.Alg != "" && s.Alg != c.key.Algorithm {
			return unauthorized(CodeMalformedCredentials,
				`the alg parameter must be "`+c.key.Algorithm+`" for this token, or be left out`)
		}
		nameByBase(s, base)
		return nil
	}
	return (&wrongBase{entry: entry, signature: s, signed: *signed, byKey: new(c)}).refusal()
}
