package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/guard/linkbody"
	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/tokens/link"
)

// LinkRoute is what one middleware demands of links.
type LinkRoute struct {
	*Guard
	purpose string
	ignore  link.VerifyOption
	bind    Bind
}

// Bind returns the values that a request's link was bound to.
type Bind func(*http.Request, *link.Link) ([]string, error)

// LinkRoute returns the demands, or what is wrong with the purpose. bind may be nil.
func (g *Guard) LinkRoute(purpose string, ignore []string, bind Bind) (*LinkRoute, error) {
	if g == nil {
		return nil, errNoAuth
	}
	// Verify looks at the purpose before the link.
	if _, err := g.links.Verify(context.Background(), purpose, ""); !errors.Is(err, link.ErrInvalid) {
		return nil, fmt.Errorf("buckler: %w", err)
	}
	return &LinkRoute{Guard: g, purpose: purpose, ignore: link.Ignore(slices.Clone(ignore)...), bind: bind}, nil
}

// linkVisit is one request with a link.
type linkVisit struct {
	framework Framework
	original  *http.Request
	request   http.Request // what the handler gets
	writer    privateWriter
	body      spool.Body
}

func (v *linkVisit) leave() {
	v.writer.finish()
	v.body.Release()
	removeUploads(v.original, &v.request)
}

// Serve decides on a link, and calls the adapter's Next or its Refuse. OPTIONS never reaches Next. The handler's
// request has the link and the signed query alone. path holds what the router read from the signed path.
func (g *LinkRoute) Serve(w http.ResponseWriter, r *http.Request, path url.Values, f Framework, adapter Adapter) error {
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("Cache-Control", "no-store")
	v := &linkVisit{framework: f, original: r, request: *r}
	defer v.leave()
	if adapter.SetRequest != nil {
		adapter.SetRequest(&v.request)
	}
	checked, refusal := g.decide(v, path)
	if refusal == nil {
		refusal = checkDeadline(r)
	}
	if refusal != nil {
		g.logFault(r.Context(), refusal)
		g.LinkOutcomes.Tell(refusal.Code)
		return adapter.Refuse(refusal)
	}
	g.LinkOutcomes.Tell(CodeOK)
	v.request = *checked
	if r.Method != http.MethodOptions {
		return adapter.Next(v.writer.wrap(w, ""), &v.request)
	}
	if adapter.Options != nil {
		return adapter.Options()
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// decide is the whole decision on a link. It returns the request for the handler.
func (g *LinkRoute) decide(v *linkVisit, path url.Values) (*http.Request, *Error) {
	r := v.original
	checked, l, refusal := g.verify(r)
	if refusal != nil {
		return nil, refusal
	}
	if refusal := g.checkBody(v, checked, linkbody.NewSigned(path, l.URL.Query())); refusal != nil {
		return nil, refusal
	}
	if r.Method == http.MethodHead || r.Method == http.MethodOptions {
		return checked, nil
	}
	if err := g.links.Spend(r.Context(), l); err != nil {
		return nil, linkRefusal(err)
	}
	return checked, nil
}

// verify returns a copy of r with the link in its context, and with the signed query alone.
func (g *LinkRoute) verify(r *http.Request) (*http.Request, *link.Link, *Error) {
	options := []link.VerifyOption{g.ignore}
	if g.bind != nil {
		bound := func(_ context.Context, l *link.Link) ([]string, error) { return g.bind(r, l) }
		options = append(options, link.BindFunc(bound))
	}
	// RequestURI is what was signed, even where a router has stripped a prefix.
	sent := cmp.Or(r.RequestURI, r.URL.RequestURI())
	resource := withoutOrigin(sent, r.URL)
	invalid := link.ErrInvalid
	for _, prefix := range g.rules.Public.Prefixes(resource) {
		l, err := g.links.Verify(r.Context(), g.purpose, prefix+resource, options...)
		if err == nil {
			shown := strings.TrimPrefix(l.URL.RequestURI(), prefix)
			return withLink(r, l, rewrite{sent, shown}), l, nil
		}
		if !errors.Is(err, link.ErrInvalid) {
			return nil, nil, linkRefusal(err)
		}
		invalid = err
	}
	return nil, nil, linkRefusal(invalid)
}

// withoutOrigin returns the path and query of a target, also of one in the form that is sent to a proxy.
func withoutOrigin(sent string, parsed *url.URL) string {
	if !parsed.IsAbs() || strings.HasPrefix(sent, "/") {
		return sent
	}
	afterScheme := strings.TrimPrefix(sent[len(parsed.Scheme):], "://")
	if _, rest, found := strings.Cut(afterScheme, "/"); found {
		return "/" + rest
	}
	return sent
}

// withLink returns the copy of r that a link's handler gets.
func withLink(r *http.Request, l *link.Link, change rewrite) *http.Request {
	ctx := context.WithValue(r.Context(), linkKey{}, l)
	ctx = context.WithValue(ctx, rewriteKey{}, change)
	target := *r.URL
	target.RawQuery = l.URL.RawQuery
	checked := r.WithContext(ctx)
	checked.URL = &target
	checked.RequestURI = change.shown
	checked.Form = nil
	return checked
}

// checkBody leaves r no body that could take the place of a signed parameter.
func (g *LinkRoute) checkBody(v *linkVisit, r *http.Request, signed linkbody.Signed) *Error {
	scan, err := signed.Screen(r)
	if scan != nil {
		if refusal := g.fill(&v.body, r, v.framework, spool.Sender{}, io.Discard); refusal != nil {
			return refusal
		}
		err = scan(&v.body, signed)
		v.body.Rewind()
		r.Body = &v.body
	}
	if mismatch, ok := errors.AsType[linkbody.MismatchError](err); ok {
		return newError(http.StatusForbidden, CodeInvalidLink, mismatch.Error(), link.ErrInvalid)
	}
	// The handler fails on a malformed body too, unless it is only compressed.
	if err != nil && r.Header.Get("Content-Encoding") != "" {
		const message = "a compressed body cannot be compared with the link's parameters; send it as it is"
		return newError(http.StatusBadRequest, CodeBodyUnreadable, message, nil)
	}
	return nil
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
	case errors.Is(err, link.ErrInvalid):
		return newError(http.StatusForbidden, CodeInvalidLink, "the link is not valid", err)
	case errors.Is(err, link.ErrExpired):
		return newError(http.StatusGone, CodeLinkExpired, "the link has expired", err)
	case errors.Is(err, link.ErrUsed):
		return newError(http.StatusGone, CodeLinkUsed, "the link has already been used", err)
	}
	return unavailable(err)
}
