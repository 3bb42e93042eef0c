package middleware

import (
	"time"
)

// Observer is told the outcome of each request, once. It runs on the request's
// goroutine, so it must be quick and safe for concurrent use. To learn the
// request's context and token too, use the AddContextObserver of a buckler.Auth.
type Observer interface {
	Observe(Outcome)
}

// Outcome is what became of a request. It holds no key and no address.
type Outcome struct {
	// Code is [CodeOK], or the [Error]'s.
	Code string
	// Duration is the time that the decision took, with receiving the body and without the handler.
	Duration time.Duration
	// Cached is true if the token, or that there is none, was known without a query.
	Cached bool
}
