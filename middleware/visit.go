package middleware

import (
	"context"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/buckler-auth/buckler/internal/verifier"
	"github.com/buckler-auth/buckler/internal/wiring"
	"github.com/buckler-auth/buckler/tokens"
)

// visit is all that one request needs, in one allocation. It is also the
// verified request's context, through which inner guards and handlers find it.
type visit struct {
	context.Context
	parts   *wiring.Parts
	request http.Request // what the handler gets
	body    body
	sink    shieldSink

	header, signature string // the credentials as they arrived
	arrived, decided  time.Time

	entry      *verifier.Entry // set once the signature is right
	identifier string          // for the attempt log; if empty, the header is redacted
	rfc9421    bool
	cached     bool
	admitted   bool        // only the route's own demands are left to check
	settled    atomic.Bool // the attempt is recorded
}

// visit returns the visit that an outer guard began, or else a new one.
func (g *guard) visit(r *http.Request) (v *visit, outermost bool) {
	header, signature := first(r.Header[g.header]), first(r.Header["Signature"])
	// A handler may pass its context on to a request with other credentials, or keep it past its end.
	if v, ok := r.Context().Value(g.Parts).(*visit); ok && v.header == header && v.signature == signature && !v.settled.Load() {
		return v, false
	}
	return &visit{Context: r.Context(), parts: g.Parts, header: header, signature: signature, arrived: g.Now()}, true
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}

// verified returns r with the token in its context and the verified bytes as its body.
func (v *visit) verified(r *http.Request) *http.Request {
	v.request = *r.WithContext(v)
	v.request.Body = http.NoBody
	if v.body.size > 0 {
		v.request.Body = &v.body
	}
	// A form that an earlier middleware parsed may come from bytes that were sent ahead of the signed ones.
	if len(r.PostForm) > 0 || r.MultipartForm != nil {
		v.request.Form, v.request.PostForm, v.request.MultipartForm = nil, nil, nil
	}
	return &v.request
}

// Value copies the token for each caller, since the cache shares the original.
func (v *visit) Value(key any) any {
	switch key := key.(type) {
	case wiring.TokenKey:
		token := tokens.Token(v.entry.Token)
		token.Scopes = slices.Clone(token.Scopes)
		return &token
	case *wiring.Parts:
		if key == v.parts {
			return v
		}
	}
	return v.Context.Value(key)
}

// String keeps the credentials out of a printed context.
func (v *visit) String() string { return "buckler.visit" }

// leave ends a visit, after a panic too. Only now is it certain that no inner guard refused it.
func (g *guard) leave(v *visit, arrived, handled *http.Request, from client) {
	v.body.release(g.Parts)
	removeUploads(arrived, &v.request)
	removeUploads(arrived, handled)
	if v.admitted && v.settled.CompareAndSwap(false, true) {
		g.accept(v, arrived, from)
	}
}

// removeUploads deletes the files of a form that was parsed on a copy of the
// request. net/http does that only for the request that it made.
func removeUploads(original, derived *http.Request) {
	if form := derived.MultipartForm; form != nil && form != original.MultipartForm {
		_ = form.RemoveAll()
	}
}
