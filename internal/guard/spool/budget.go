package spool

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/buckler-auth/buckler/internal/limit"
)

const (
	// memoryBudget is what the buffers of all bodies may hold together, beyond each one's first.
	memoryBudget = 64 << 20
	// fileBodies times the largest body is what all temporary files may hold together.
	fileBodies = 256

	// One sender may fill one part in senderParts of the room that the others leave.
	senderParts = 8
	// A group of senders may fill one part in groupParts. That is more than
	// one sender's share, so that none can shut out the rest of its group.
	groupParts = 4
	// An IPv6 site may fill one part in siteParts, which for the same reason is more than one address's share.
	siteParts = 3
	// siteBits is the length of the largest IPv6 prefix that one customer usually gets.
	siteBits = 48
)

var (
	// ErrNoRoom is a body that the temporary files cannot take now.
	ErrNoRoom = errors.New("the temporary files have no room")

	errFull      = fmt.Errorf("%w left of their %d times http.max_body", ErrNoRoom, fileBodies)
	errShareFull = fmt.Errorf("%w for an owner or an address whose uploads already hold their share", ErrNoRoom)
)

// Sender is whom a body is counted against.
type Sender struct {
	// Owner is the user of the token that the request names. It is empty for a link.
	Owner string
	// Proven says that a right signature came before the body, so that the owner did send it.
	Proven bool
	// Address is the client's. It counts only for a body that is not proven.
	Address string
}

// share names a part of the temporary files that has a limit.
type share struct {
	kind    string
	owner   string
	address string
	parts   int64
}

// shares returns all that the sender's bytes count against.
//
// Anyone can name a key, so a body that is not proven never touches its owner's own share. It has the share of
// that owner at its address. Since addresses and keys are cheap, it also counts against the larger shares
// of its address, of all that name the same owner (or of all links), and of its IPv6 site.
func (s Sender) shares() []share {
	if s.Proven {
		return []share{{kind: "owner", owner: s.Owner, parts: senderParts}}
	}
	address := limit.Address(s.Address)
	shares := []share{
		{kind: "claimed owner at an address", owner: s.Owner, address: address, parts: senderParts},
		{kind: "claimed owner", owner: s.Owner, parts: groupParts},
		{kind: "address", address: address, parts: groupParts},
	}
	if subnet, err := netip.ParsePrefix(address); err == nil {
		site := netip.PrefixFrom(subnet.Addr(), siteBits).Masked()
		shares = append(shares, share{kind: "site", address: site.String(), parts: siteParts})
	}
	return shares
}

// Budget bounds what waiting bodies hold. It is safe for concurrent use.
type Budget struct {
	maxBody int64
	memory  atomic.Int64

	mu    sync.Mutex
	files int64
	held  map[share]int64
}

// NewBudget returns the budget for bodies of up to maxBody bytes each.
func NewBudget(maxBody int64) *Budget {
	return &Budget{maxBody: maxBody, held: map[share]int64{}}
}

// Held returns the bytes that waiting bodies have in memory and in files.
func (b *Budget) Held() (memory, files int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.memory.Load(), b.files
}

func (b *Budget) takeMemory(n int) bool {
	if b.memory.Add(int64(n)) > memoryBudget {
		b.returnMemory(n)
		return false
	}
	return true
}

func (b *Budget) returnMemory(n int) { b.memory.Add(-int64(n)) }

// takeFiles counts n bytes against all of shares, or against none.
func (b *Budget) takeFiles(shares []share, n int64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, share := range shares {
		own := b.held[share]
		leftByOthers := fileBodies*b.maxBody - (b.files - own)
		if own+n <= leftByOthers/share.parts {
			continue
		}
		if own > b.maxBody {
			return errShareFull
		}
		return errFull
	}
	b.files += n
	for _, share := range shares {
		b.held[share] += n
	}
	return nil
}

func (b *Budget) returnFiles(shares []share, n int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.files -= n
	for _, share := range shares {
		b.held[share] -= n
		if b.held[share] == 0 {
			delete(b.held, share)
		}
	}
}
