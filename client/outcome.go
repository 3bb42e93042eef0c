package client

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
)

// This file decides when a request may be repeated, and when its outcome is unknown.
// moments.json has the cases, which every client must settle alike.

const (
	codeOutcomeUnknown = "outcome_unknown"
	outcomeUnknownText = "The request may have been carried out. Check before you send it again."
)

// mayChange reports whether r's method is one that may change something at the server.
func mayChange(r *http.Request) bool {
	switch r.Method {
	case "", http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace:
		return false
	}
	return true
}

// isRepeatable reports whether carrying r out twice does no more than carrying it out once.
func isRepeatable(r *http.Request) bool {
	if r.Method == http.MethodPut || r.Method == http.MethodDelete {
		return true
	}
	return !mayChange(r) || r.Header.Get("Idempotency-Key") != ""
}

// followsChange reports whether r follows the redirect by which a server answers a change that it has made.
func followsChange(r *http.Request) bool {
	for answer := r.Response; answer != nil && answer.Request != nil; answer = answer.Request.Response {
		seeOther := answer.StatusCode == http.StatusFound || answer.StatusCode == http.StatusSeeOther
		if seeOther && mayChange(answer.Request) {
			return true
		}
	}
	return false
}

// isProxyFailure reports whether a proxy says that it got no answer from the server.
func isProxyFailure(response *http.Response) bool {
	if response.StatusCode != http.StatusBadGateway && response.StatusCode != http.StatusGatewayTimeout {
		return false
	}
	return peekError(response).Code == ""
}

// exchange sends r through base. It reports whether r got a connection, and so may have arrived.
func exchange(base http.RoundTripper, r *http.Request) (*http.Response, bool, error) {
	var connected atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
	response, err := base.RoundTrip(r.WithContext(httptrace.WithClientTrace(r.Context(), trace)))
	if err != nil {
		return nil, connected.Load(), err
	}
	response.Request = r // a base transport may leave it unset
	return response, true, nil
}

// sendOnce is the transport of the requests that are not signed.
type sendOnce struct{ base http.RoundTripper }

// RoundTrip implements [http.RoundTripper].
func (s sendOnce) RoundTrip(r *http.Request) (*http.Response, error) {
	response, sent, err := exchange(s.base, r)
	if err != nil && sent && mayChange(r) {
		return nil, lostAnswer(err)
	}
	return response, err
}

// lostAnswerError is both the network's error and an [*Error] with the code outcome_unknown.
type lostAnswerError struct{ cause error }

func lostAnswer(cause error) error {
	if _, ok := errors.AsType[lostAnswerError](cause); ok {
		return cause
	}
	return lostAnswerError{cause}
}

func (e lostAnswerError) Error() string {
	return "buckler client: " + codeOutcomeUnknown + ": the request may have been carried out: " + e.cause.Error()
}

func (e lostAnswerError) Unwrap() []error {
	return []error{&Error{Code: codeOutcomeUnknown, Message: outcomeUnknownText}, e.cause}
}

// Timeout is what [net/url.Error] asks of the error that it holds.
func (e lostAnswerError) Timeout() bool { return isTimeout(e.cause) }

func isTimeout(err error) bool {
	failure, ok := errors.AsType[net.Error](err)
	return ok && failure.Timeout()
}

type unknownKey struct{}

// withUnknownOutcome returns r with a mark that [CheckResponse] finds through the response.
func withUnknownOutcome(r *http.Request) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), unknownKey{}, true))
}

func hasUnknownOutcome(response *http.Response) bool {
	return response.Request != nil && response.Request.Context().Value(unknownKey{}) != nil
}
