package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/tokens/link"
)

// LinkRoute is what one middleware demands of links.
type LinkRoute struct {
	*Guard
	purpose string
	ignore  link.VerifyOption
	bind    func(*http.Request, *link.Link) ([]string, error)
}

// LinkRoute returns the demands, or what is wrong with the purpose. bind may be nil.
func (g *Guard) LinkRoute(purpose string, ignore []string, bind func(*http.Request, *link.Link) ([]string, error)) (*LinkRoute, error) {
	if g == nil {
		return nil, errNoAuth
	}
	// Verify looks at the purpose before the link.
	if _, err := g.links.Verify(context.Background(), purpose, ""); !errors.Is(err, link.ErrInvalid) {
		return nil, fmt.Errorf("buckler: %w", err)
	}
	return &LinkRoute{Guard: g, purpose: purpose, ignore: link.Ignore(append([]string(nil), ignore...)...), bind: bind}, nil
}

// LinkVisit is one request with a link.
type LinkVisit struct {
	framework Framework
	original  *http.Request
	request   http.Request
	writer    privateWriter
	body      spool.Body
}

// Visit begins a visit, which the caller must Leave.
func (*LinkRoute) Visit(r *http.Request, f Framework) *LinkVisit {
	return &LinkVisit{framework: f, original: r, request: *r}
}

// Request returns the request for the handler. It has no link until Check has passed.
func (v *LinkVisit) Request() *http.Request { return &v.request }

// Writer returns the writer for the handler, which keeps its answer out of shared caches.
func (v *LinkVisit) Writer(w http.ResponseWriter) http.ResponseWriter { return v.writer.wrap(w, "") }

// Leave ends a visit.
func (v *LinkVisit) Leave() {
	v.writer.finish()
	v.body.Release()
	removeUploads(v.original, &v.request)
}

// Check is the whole decision on a link. It sets the answer's headers, and gives Request the
// link and the signed query alone. path holds what the router read from the signed path.
func (g *LinkRoute) Check(v *LinkVisit, path url.Values, header http.Header) *Error {
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	checked, l, refusal := g.verify(v.original)
	if refusal == nil {
		refusal = g.screenBody(v, checked, signedValues(path, l.URL.Query()))
	}
	if method := v.original.Method; refusal == nil && method != http.MethodHead && method != http.MethodOptions {
		refusal = linkRefusal(g.links.Spend(v.original.Context(), l))
	}
	if refusal != nil {
		g.logFault(v.original.Context(), refusal)
		g.LinkOutcomes.Tell(refusal.Code)
		return refusal
	}
	g.LinkOutcomes.Tell(CodeOK)
	v.request = *checked
	return nil
}

// verify returns a copy of r with the link in its context, and with the signed query alone.
func (g *LinkRoute) verify(r *http.Request) (*http.Request, *link.Link, *Error) {
	options := []link.VerifyOption{g.ignore}
	if g.bind != nil {
		options = append(options, link.BindFunc(func(_ context.Context, l *link.Link) ([]string, error) { return g.bind(r, l) }))
	}
	// RequestURI is what was signed, even where a router has stripped a prefix.
	sent := cmp.Or(r.RequestURI, r.URL.RequestURI())
	resource := sent
	if r.URL.IsAbs() && !strings.HasPrefix(sent, "/") { // the form that is sent to a proxy
		if _, rest, found := strings.Cut(strings.TrimPrefix(sent[len(r.URL.Scheme):], "://"), "/"); found {
			resource = "/" + rest
		}
	}
	err := link.ErrInvalid
	for _, prefix := range g.rules.Public.Prefixes(resource) {
		var l *link.Link
		if l, err = g.links.Verify(r.Context(), g.purpose, prefix+resource, options...); errors.Is(err, link.ErrInvalid) {
			continue
		} else if err != nil {
			break
		}
		shown := strings.TrimPrefix(l.URL.RequestURI(), prefix)
		checked := r.WithContext(context.WithValue(context.WithValue(r.Context(), linkKey{}, l), rewriteKey{}, rewrite{sent, shown}))
		target := *r.URL
		target.RawQuery = l.URL.RawQuery
		checked.URL, checked.RequestURI, checked.Form = &target, shown, nil
		return checked, l, nil
	}
	return nil, nil, linkRefusal(err)
}

type linkKey struct{}

// Link returns the link of the request of ctx, or nil.
func Link(ctx context.Context) *link.Link {
	l, _ := ctx.Value(linkKey{}).(*link.Link)
	return l
}

// rewrite is how verify changed a request's target. Its context has it under rewriteKey.
type rewrite struct{ sent, shown string }

type rewriteKey struct{}

// asSent gives r back the target that its client signed, if a link's middleware has changed it.
func asSent(r *http.Request) *http.Request {
	change, ok := r.Context().Value(rewriteKey{}).(rewrite)
	if !ok || r.RequestURI != change.shown {
		return r
	}
	original := *r
	original.RequestURI = change.sent
	return &original
}

func linkRefusal(err error) *Error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, link.ErrInvalid):
		return &Error{Status: http.StatusForbidden, Code: CodeInvalidLink, Message: "the link is not valid", cause: err}
	case errors.Is(err, link.ErrExpired):
		return &Error{Status: http.StatusGone, Code: CodeLinkExpired, Message: "the link has expired", cause: err}
	case errors.Is(err, link.ErrUsed):
		return &Error{Status: http.StatusGone, Code: CodeLinkUsed, Message: "the link has already been used", cause: err}
	}
	return unavailable(err)
}
