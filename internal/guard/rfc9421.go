package guard

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/verifier"
)

const (
	// baseNonce starts the nonce of a signature that has none, and the hash of its base follows.
	// No header can carry this byte, so no sender's own nonce is the same.
	baseNonce = "\x00"

	// maxBaseBytes bounds the bases of one request: each signature's, once for each public URL that it may be for.
	// It holds the longest base at every URL that the settings allow.
	maxBaseBytes = 2 << 20
)

// signedRequest is a request while its RFC 9421 signatures are checked.
type signedRequest struct {
	request   *http.Request // as it was sent
	message   signature.Message
	public    proxy.Public // the URLs that it may have been sent to, the likeliest first
	baseBytes int          // counted against maxBaseBytes
}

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
	v.share = g.shareOf(v, r)
	if refusal := g.spendAll(v, r, right); refusal != nil {
		if refusal.Code == CodeSignatureReplayed && slices.ContainsFunc(right, lacksNonce) {
			refusal.Message = "an identical request, signed in the same second, has already arrived " +
				"and may have been carried out; a signature without a nonce passes once, so " +
				"add a nonce parameter, with random text that is new for each request"
		}
		return refusal
	}
	if refusal := g.verifyDigest(v, r, &right[0]); refusal != nil {
		return refusal
	}
	if v.body.Size() == 0 && r.Body != http.NoBody {
		// An empty body takes no time to send: someone may have held back its end, to delay the request.
		return g.checkAge(&right[0], g.now())
	}
	return nil
}

func lacksNonce(s signature.Signature) bool { return strings.HasPrefix(s.Nonce, baseNonce) }

// rightSignatures returns those that a token's secret or private key made, at least one.
// It gives v the first one's token.
func (g *Guard) rightSignatures(v *Visit, r *http.Request, all []signature.Signature) ([]signature.Signature, *Error) {
	signed := signedRequest{request: r, message: signature.NewMessage(r), public: g.rules.Public.For(r.Host).Ranked(r)}
	right := all[:0]
	var likeliest *signature.Signature // of the wrong ones, the one that looks most like the client's
	var refusal *Error                 // of likeliest
	for i := range all {
		s := &all[i]
		entry, fault := g.verifyOne(v, &signed, s)
		switch {
		case fault == nil:
			if len(right) == 0 {
				v.entry = entry
			}
			right = append(right, *s)
		case fault.Code == CodeUnavailable || fault.final:
			// A signature that went unchecked could be sent again alone, so the whole request fails.
			v.identifier = attempts.Redact(s.KeyID)
			return nil, fault
		case likeliest == nil || likeness(s) > likeness(likeliest):
			likeliest = s
			refusal = fault
		}
	}
	if len(right) == 0 {
		v.identifier = attempts.Redact(likeliest.KeyID)
		return nil, refusal
	}
	v.identifier = right[0].KeyID
	return right, nil
}

// likeness ranks a signature by how much it looks like a client's, and not a proxy's.
func likeness(s *signature.Signature) int {
	rank := 0
	if signature.IsIssuedKey(s.KeyID) {
		rank += 2
	}
	if len(s.MAC) == sha256.Size {
		rank++
	}
	return rank
}

// verifyOne finds every structural mistake before it looks for the key, so that no answer tells whether the key exists.
func (g *Guard) verifyOne(v *Visit, signed *signedRequest, s *signature.Signature) (*verifier.Entry, *Error) {
	buffer := spool.Scratch()
	defer spool.ReturnScratch(buffer)
	base, refusal := signed.firstBase((*buffer)[:0], s)
	if refusal != nil {
		return nil, refusal
	}
	entry, refusal := g.find(v, signed.request, s.KeyID)
	if refusal != nil && refusal.Code != CodeInvalidToken {
		return nil, refusal
	}
	if check, ok := newKeyCheck(v, entry, s); ok {
		return entry, check.verify(signed, entry, base)
	}
	if entry != nil && signed.hasHMAC(entry, s, base) {
		return entry, nil
	}
	return nil, (&wrongBase{entry: entry, signature: s, signed: *signed}).refusal()
}

// firstBase checks the form of s, and appends its base for the likeliest URL to buffer.
func (signed *signedRequest) firstBase(buffer []byte, s *signature.Signature) ([]byte, *Error) {
	if err := s.Check(signed.request); err != nil {
		return nil, malformed(err)
	}
	base, err := signed.message.AppendBase(buffer, s, signed.public[0])
	if err != nil {
		refusal := malformed(err)
		refusal.final = errors.Is(err, signature.ErrStructuredSize)
		return nil, refusal
	}
	// Every URL is counted now, so that the limit is met at the same point whether the key exists or not.
	signed.baseBytes += len(base) * len(signed.public)
	if signed.baseBytes > maxBaseBytes {
		return nil, overLimit(fmt.Sprintf("more than %d bytes of signature bases", maxBaseBytes), "Host")
	}
	return base, nil
}

// bases yields first, which firstBase made for s, and then the base for each other URL in the same buffer.
func (signed *signedRequest) bases(s *signature.Signature, first []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !yield(first) {
			return
		}
		for _, origin := range signed.public[1:] {
			base, err := signed.message.AppendBase(first[:0], s, origin)
			if err != nil || !yield(base) {
				return
			}
		}
	}
}

// hasHMAC reports whether the token's secret made s, for one of the URLs.
func (signed *signedRequest) hasHMAC(entry *verifier.Entry, s *signature.Signature, first []byte) bool {
	for base := range signed.bases(s, first) {
		mac := entry.MAC()
		_, _ = mac.Write(base)
		if mac.Finish(s.MAC) {
			nameByBase(s, base)
			return true
		}
	}
	return false
}

// overLimit refuses a request whose signatures would take more work than one request may have.
func overLimit(needs, hostHeaders string) *Error {
	refusal := unauthorized(CodeMalformedCredentials, "the request needs "+needs+"; send fewer signatures, "+
		"or have the proxy pass on the client's host in "+hostHeaders)
	refusal.final = true
	return refusal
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
	v.cached = cached
	if err != nil {
		return nil, tokenRefusal(err)
	}
	v.named = entry
	return entry, nil
}

func (g *Guard) verifyDigest(v *Visit, r *http.Request, s *signature.Signature) *Error {
	if !s.CoversDigest() {
		refusal := g.receive(v, r, io.Discard)
		if refusal == nil && v.body.Size() > 0 {
			return unauthorized(CodeMalformedCredentials,
				`the request has a body, so the signature must cover "content-digest"`)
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
