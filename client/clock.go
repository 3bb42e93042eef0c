package client

import (
	"net/http"
	"sync"
	"time"
)

const (
	maxOrigins  = 64              // whose offsets are remembered
	tolerance   = 5 * time.Second // how far ahead a server lets a clock run
	usualMaxAge = time.Minute     // how old a server lets a signature be, by default
)

// clock tells each server's time. Offsets are kept by origin, so that one server cannot
// make the client date its signatures for another.
type clock struct {
	now func() time.Time

	mu      sync.Mutex
	offsets map[string]time.Duration
}

func (c *clock) at(origin string) time.Time {
	now := c.now()
	c.mu.Lock()
	defer c.mu.Unlock()
	return now.Add(c.offsets[origin])
}

// datedApart reports whether the response's Date is far enough from at to explain a refusal.
func datedApart(response *http.Response, at time.Time) bool {
	date, err := http.ParseTime(response.Header.Get("Date"))
	return err == nil && date.Sub(at).Abs() > tolerance
}

// mayHavePassed reports whether a signature that the server calls expired may have been good when
// it left. Then the refused request may be a copy that a proxy or a browser sent after the first.
func mayHavePassed(response *http.Response, signedAt time.Time, delay time.Duration) bool {
	date, err := http.ParseTime(response.Header.Get("Date"))
	if err != nil {
		return false
	}
	margin := tolerance
	if delay > tolerance {
		margin = usualMaxAge // a clock that is behind by less passes at first, and the delay does the rest
	}
	age := date.Sub(signedAt)
	return -tolerance <= age && age <= delay+margin
}

// adopt sets the origin's time from the response's Date, and reports whether it had one.
func (c *clock) adopt(origin string, response *http.Response) bool {
	date, err := http.ParseTime(response.Header.Get("Date"))
	if err != nil {
		return false
	}
	offset := date.Sub(c.now())
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.offsets == nil || len(c.offsets) >= maxOrigins {
		c.offsets = map[string]time.Duration{}
	}
	c.offsets[origin] = offset
	return true
}
