package verifier

import (
	"strings"
	"sync"
)

const (
	// maxAddress holds any IP address.
	maxAddress = 45
	// forgotten is the count of a use that nobody will write any more. An entry may still point to it.
	forgotten = -1
)

// use is what this process knows of a token's accepted requests. There is one
// beside each cached token in use, and it just fits an allocation of 64 bytes.
type use struct {
	userID string

	mu sync.Mutex
	tally
}

// tally has its times in Unix seconds.
type tally struct {
	address string // of the latest request. It is empty once written, which leaves the stored one as it is
	at      int64  // the latest request
	count   int64  // the requests that are not written yet
	stored  int64  // the last use that the database is known to hold
}

// add counts one request, unless the use is nil or forgotten.
func (held *use) add(at int64, address string) (before tally, counted bool) {
	if held == nil {
		return tally{}, false
	}
	held.mu.Lock()
	defer held.mu.Unlock()
	if held.count == forgotten {
		return tally{}, false
	}
	before = held.tally
	held.count++
	if at < held.at { // Its handler was slow.
		return before, true
	}
	held.at = at
	address = address[:min(len(address), maxAddress)]
	if held.address != address {
		held.address = strings.Clone(address) // It may be a part of a long header.
	}
	return before, true
}
