package guard

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/verifier"
)

// Visit is all that one request needs, in one allocation. It is also the
// verified request's context, through which inner routes and handlers find it.
type Visit struct {
	context.Context
	guard     *Guard
	framework Framework
	original  *http.Request
	request   http.Request // what the handler gets
	writer    privateWriter
	body      spool.Body
	sink      shieldSink
	quota     quota

	header, signature string // the credentials as they arrived
	arrived, decided  time.Time

	named         *verifier.Entry // set once the key is found, whoever signed
	entry         *verifier.Entry // set once the signature is right
	identifier    string          // for the attempt log; if empty, the header is redacted
	share         string          // whose room the nonces and the body take
	twoHeaders    bool
	hasSignature  bool
	rfc9421       bool
	cached        bool
	verifications uint8       // under a public key, or a decoy
	admitted      bool        // only the route's own demands are left to check
	passed        atomic.Bool // the context gives the token
	settled       atomic.Bool // the attempt is recorded
}

// visit returns the visit that an outer route began, or else a new one, which the caller must leave.
func (g *Guard) visit(r *http.Request, f Framework) (v *Visit, outermost bool) {
	headers := r.Header[g.rules.Header]
	signatures := r.Header["Signature"]
	if outer, ok := r.Context().Value(g).(*Visit); ok {
		// A handler may pass its context on to a request with other credentials, or keep it past its end.
		sameCredentials := outer.header == first(headers) && outer.signature == first(signatures)
		if sameCredentials && !outer.settled.Load() {
			return outer, false
		}
	}
	v = &Visit{
		Context:      r.Context(),
		guard:        g,
		framework:    f,
		original:     r,
		header:       first(headers),
		signature:    first(signatures),
		twoHeaders:   len(headers) > 1,
		hasSignature: len(signatures) > 0,
		arrived:      g.now(),
	}
	v.request = *r.WithContext(v)
	return v, true
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}

// pass gives the handler's request the token, and the verified bytes as its body.
// It returns the writer for the handler, which keeps its answer out of shared caches.
func (v *Visit) pass(w http.ResponseWriter) http.ResponseWriter {
	r := &v.request
	r.Trailer = v.original.Trailer
	r.Body = http.NoBody
	if v.body.Size() > 0 {
		r.Body = &v.body
	}
	// A form that an earlier middleware parsed may come from bytes that were sent ahead of the signed ones.
	if len(r.PostForm) > 0 || r.MultipartForm != nil {
		r.Form = nil
		r.PostForm = nil
		r.MultipartForm = nil
	}
	v.quota.addHeaders(w.Header())
	v.passed.Store(true)
	return v.writer.wrap(w, v.guard.vary)
}

type tokenKey struct{}

// WithToken gives token to [Token] alone: no route takes it for a verified request.
func WithToken(ctx context.Context, token *model.Token) context.Context {
	return context.WithValue(ctx, tokenKey{}, token)
}

// withoutToken hides from [Token] whatever token ctx has.
func withoutToken(ctx context.Context) context.Context {
	return context.WithValue(ctx, tokenKey{}, nil)
}

// Token returns a copy of the token that signed the request of ctx, or nil.
func Token(ctx context.Context) *model.Token {
	shared, ok := ctx.Value(tokenKey{}).(interface{ Clone() *model.Token }) // the cache's, or that of WithToken
	if !ok {
		return nil
	}
	return shared.Clone()
}

// Value gives the token and the visit itself, once it has passed.
func (v *Visit) Value(key any) any {
	switch key := key.(type) {
	case tokenKey:
		if v.passed.Load() {
			return &v.entry.Token
		}
	case model.ActorKey:
		if v.passed.Load() {
			return v.actor()
		}
	case *Guard:
		if key == v.guard && v.passed.Load() {
			return v
		}
	}
	return v.Context.Value(key)
}

// actor names the token in the history. Once the request is over, its framework may serve another, and is not asked.
func (v *Visit) actor() model.Actor {
	actor := model.Actor{Name: v.entry.Token.Key}
	if !v.settled.Load() {
		actor.Address = v.guard.Client(v.original, v.framework)
	}
	return actor
}

// String keeps the credentials out of a printed context.
func (v *Visit) String() string { return "buckler.visit" }

// leave ends a visit, after a panic too. Only now is it certain that no inner route refused it.
func (v *Visit) leave() {
	v.writer.finish()
	v.body.Release()
	removeUploads(v.original, &v.request)
	if v.admitted && v.settled.CompareAndSwap(false, true) {
		v.guard.accept(v)
	}
}

// removeLaterUploads deletes the files of a form that was parsed on a later copy of the handler's request.
func (v *Visit) removeLaterUploads(handled *http.Request) {
	if handled.MultipartForm == nil {
		return
	}
	// After a timeout, handled may be another request.
	isAnothers := Abandoned(v.original) && handled.Context().Value(v.guard) != any(v)
	if !isAnothers {
		removeUploads(v.original, handled)
	}
}

// removeUploads does for a copy of a request what net/http does only for the one that it made.
func removeUploads(original, derived *http.Request) {
	if form := derived.MultipartForm; form != nil && form != original.MultipartForm {
		_ = form.RemoveAll()
	}
}
