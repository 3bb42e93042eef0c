package main

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/client"
)

var (
	pathAndQuery = regexp.MustCompile(`^[^/]*//[^/?#]*([^?#]*)([^#]*)`)
	dotSegment   = regexp.MustCompile(`(?i)/(\.|%2e){1,2}(/|$)`)
)

// keepSpelling makes u give the path as it was typed, which curl sends and net/url would
// escape. It refuses a URL that senders change, each in a way of its own.
func keepSpelling(u *url.URL, typed string) error {
	parts := pathAndQuery.FindStringSubmatch(typed) // u has a host, so it matches
	path, query := parts[1], parts[2]
	switch {
	case strings.ContainsFunc(path+query, func(r rune) bool { return r <= ' ' || r > '~' }):
		return usagef("the URL's path or query has a space or a character outside ASCII: percent-encode it, " +
			"as in %%20, here and for the sender")
	case dotSegment.MatchString(path):
		return usagef(`the URL's path has a "." or ".." segment, which the sender would remove: ` +
			`write the path without it`)
	}
	u.Opaque = "//" + u.Host + path
	return nil
}

// signRequest prints the headers that the Go client would send with r.
func (a *app) signRequest(s *signer, r *http.Request) error {
	headers := headerCatcher{}
	if r.Host != r.URL.Host {
		headers["Host"] = r.Host
	}
	transport, err := s.newTransport(client.WithClock(a.now), client.WithBase(headers))
	if err != nil {
		return err
	}
	response, err := transport.RoundTrip(r)
	if err != nil {
		return fmt.Errorf("%w; check the URL, the headers and the body", err)
	}
	defer response.Body.Close()
	if a.json {
		a.printJSON(map[string]any{"headers": headers})
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		line := name + ": " + escape(headers[name], "\t")
		if headers[name] == "" {
			line = name + ";" // after a colon, curl would leave the header out
		}
		_, _ = a.out.WriteString(line + "\n") // the writer keeps its error
	}
	return nil
}

// headerCatcher lies beneath the signing transport, keeps a request's headers and sends nothing.
type headerCatcher map[string]string

func (c headerCatcher) RoundTrip(r *http.Request) (*http.Response, error) {
	defer r.Body.Close()
	for name, values := range r.Header {
		c[name] = strings.Join(values, ", ")
	}
	return &http.Response{StatusCode: http.StatusNoContent, Body: http.NoBody}, nil
}
