package guard

import (
	"cmp"
	"crypto/sha256"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// baseNonce starts the nonce of a signature that has none, and the hash of its base follows.
// No header can carry this byte, so no sender's own nonce is the same.
const baseNonce = "\x00"

func lacksNonce(s signature.Signature) bool { return strings.HasPrefix(s.Nonce, baseNonce) }

// verifyRFC9421 judges the signature and its age and spends its nonce on arrival, so that the body may take any time.
func (g *Guard) verifyRFC9421(v *Visit, r *http.Request) *Error {
	v.rfc9421 = true
	signatures, err := signature.Parse(r.Header)
	if err != nil {
		return malformed(err)
	}
	right, refusal := g.rightSignatures(v, asSent(r), signatures)
	if refusal != nil {
		return refusal
	}
	if refusal := g.spendAll(v, r, right); refusal != nil {
		if refusal.Code == CodeSignatureReplayed && slices.ContainsFunc(right, lacksNonce) {
			refusal.Message = "an identical request was signed in the same second, and a signature without a nonce passes once; " +
				"add a nonce parameter, with random text that is new for each request"
		}
		return refusal
	}
	if refusal := g.verifyDigest(v, r, &right[0]); refusal != nil || v.body.Size() > 0 || r.Body == http.NoBody {
		return refusal
	}
	// An empty body takes no time to send: someone has held back its end, to delay the request.
	return g.checkAge(&right[0], g.now())
}

// rightSignatures returns those that a token's secret or private key made, at least one, and gives v the first one's token.
func (g *Guard) rightSignatures(v *Visit, r *http.Request, all []signature.Signature) (right []signature.Signature, refusal *Error) {
	right = all[:0]
	best := -1
	for i := range all {
		s := &all[i]
		entry, fault := g.verifyOne(v, r, s)
		if fault == nil {
			if len(right) == 0 {
				v.entry, v.identifier = entry, s.KeyID
			}
			right = append(right, *s)
			continue
		}
		if fault.Code == CodeUnavailable || fault.final {
			v.identifier = attempts.Redact(s.KeyID)
			return nil, fault
		}
		// The answer is about the signature that looks most like the client's, not a proxy's.
		if rank := likeness(s); len(right) == 0 && rank > best {
			best, refusal, v.identifier = rank, fault, attempts.Redact(s.KeyID)
		}
	}
	if len(right) == 0 {
		return nil, cmp.Or(refusal, invalidToken())
	}
	return right, nil
}

func likeness(s *signature.Signature) (rank int) {
	if signature.IsIssuedKey(s.KeyID) {
		rank += 2
	}
	if len(s.MAC) == sha256.Size {
		rank++
	}
	return rank
}

// verifyOne finds every structural mistake before it looks for the key, so that no answer tells whether the key exists.
func (g *Guard) verifyOne(v *Visit, r *http.Request, s *signature.Signature) (*verifier.Entry, *Error) {
	if err := s.Check(r); err != nil {
		return nil, malformed(err)
	}
	buffer := spool.Scratch()
	defer spool.ReturnScratch(buffer)
	public := g.rules.Public.For(r.Host)
	base, err := s.AppendBase((*buffer)[:0], r, public[0])
	if err != nil {
		return nil, malformed(err)
	}
	entry, refusal := g.find(v, r, s.KeyID)
	if refusal != nil && refusal.Code != CodeInvalidToken {
		return nil, refusal
	}
	if check, ok := newKeyCheck(v, entry, s); ok {
		return entry, verifyByKey(check, wrongBase{entry: entry, signature: s, request: r, public: public}, base)
	}
	for others := public[1:]; entry != nil && err == nil; others = others[1:] {
		mac := entry.MAC()
		if _, _ = mac.Write(base); mac.Finish(s.MAC) {
			nameByBase(s, base)
			return entry, nil
		}
		if len(others) == 0 {
			break
		}
		base, err = s.AppendBase(base[:0], r, others[0])
	}
	return nil, (&wrongBase{entry: entry, signature: s, request: r, public: public}).refusal()
}

// nameByBase gives a right signature that has no nonce one that stands for what it signs.
// Its own bytes would not do: one base has many ECDSA signatures.
func nameByBase(s *signature.Signature, base []byte) {
	if s.Nonce == "" {
		sum := sha256.Sum256(base)
		s.Nonce = baseNonce + string(sum[:])
	}
}

func (g *Guard) find(v *Visit, r *http.Request, key string) (*verifier.Entry, *Error) {
	if signature.CheckKey(key) != nil {
		return nil, invalidToken()
	}
	entry, cached, err := g.Verifier.Find(r.Context(), key, v.arrived)
	if v.cached = cached; err != nil {
		return nil, tokenRefusal(err)
	}
	return entry, nil
}

func (g *Guard) verifyDigest(v *Visit, r *http.Request, s *signature.Signature) *Error {
	if !s.CoversDigest() {
		refusal := g.receive(v, r, io.Discard)
		if refusal == nil && v.body.Size() > 0 {
			return unauthorized(CodeMalformedCredentials, `the request has a body, so the signature must cover "content-digest"`)
		}
		return refusal
	}
	digest, err := signature.NewDigest(r.Header)
	if err != nil {
		return malformed(err)
	}
	if refusal := g.receive(v, r, digest); refusal != nil {
		return refusal
	}
	if !digest.Matches() {
		refusal := unauthorized(CodeInvalidToken, "the body does not match its Content-Digest")
		refusal.evidence = &wrongDigest{digest, &v.body}
		return refusal
	}
	return nil
}
