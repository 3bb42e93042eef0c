package verifier

import (
	"errors"

	"golang.org/x/sync/singleflight"

	"github.com/buckler-auth/buckler/internal/model"
)

// maxUnknown is how many unknown keys are kept. They lie apart, so that a flood of them evicts no token.
const maxUnknown = 10_000

// cache holds entries of any age: Verifier.fresh judges them, by buckler's own clock.
type cache struct {
	known, unknown *table
	// Requests for one key share a read of its row, and a call of the application's check of its owner.
	loads, ownerChecks singleflight.Group
}

func newCache(size int) *cache {
	return &cache{known: newTable(size), unknown: newTable(maxUnknown)}
}

func (c *cache) get(key string) *Entry {
	if e := c.known.get(key); e != nil {
		return e
	}
	return c.unknown.get(key)
}

// fill runs read once for all who ask the group for key meanwhile, and keeps its entry.
func (c *cache) fill(group *singleflight.Group, key string, read func() (*Entry, error)) (*Entry, error) {
	shared, err, _ := group.Do(key, func() (any, error) {
		e, err := read()
		if err != nil {
			return nil, err
		}
		c.put(key, e)
		return e, nil
	})
	if err != nil {
		return nil, err
	}
	return shared.(*Entry), nil
}

func (c *cache) put(key string, e *Entry) {
	if errors.Is(e.refusal, model.ErrNotFound) {
		c.known.remove(key)
		c.unknown.set(key, e)
		return
	}
	c.known.set(key, e)
}
