package guard

import (
	"context"
	"time"

	"github.com/buckler-auth/buckler/internal/signature"
)

// watchEvery is how often a long handler's token is looked at.
const watchEvery = time.Second

// WhileValid returns a context that ends, with the refusal as its cause, once a request by key would be refused.
// If parent is that of a request which key signed, the token's networks must go on allowing its address.
// export gives a refusal the type that the application sees.
func (g *Guard) WhileValid(
	parent context.Context, key string, export func(*Error) error,
) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(parent)
	stop := func() { cancel(nil) }
	var client *string
	if v, ok := parent.Value(g).(*Visit); ok && v.entry.Token.Key == key {
		client = new(g.Client(v.original, v.framework))
	}
	id, refusal := g.live(ctx, key, client)
	if refusal != nil {
		cancel(export(refusal))
		return ctx, stop
	}
	go func() {
		ticker := time.NewTicker(watchEvery)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
			currentID, refusal := g.live(ctx, key, client)
			if refusal == nil && currentID != id {
				refusal = invalidToken() // Another row took the key.
			}
			if refusal != nil {
				cancel(export(refusal))
			}
		}
	}()
	return ctx, stop
}

// live returns the id of the token with key, or why it is refused. client is nil if there is no request to tell it.
func (g *Guard) live(ctx context.Context, key string, client *string) (int64, *Error) {
	if signature.CheckKey(key) != nil {
		return 0, invalidToken()
	}
	entry, _, err := g.Verifier.Find(ctx, key, g.now())
	if err == nil {
		entry, err = g.Verifier.Admit(ctx, entry, g.now())
	}
	switch {
	case err != nil:
		return 0, tokenRefusal(err)
	case client != nil && len(entry.Token.Networks) > 0:
		return entry.Token.ID, checkNetworks(entry.Token.Networks, *client)
	}
	return entry.Token.ID, nil
}
