package client

import (
	"net/http"
	"sync"
	"time"
)

const (
	maxOrigins = 64              // whose offsets are remembered
	tolerance  = 5 * time.Second // how far ahead a server lets a clock run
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
