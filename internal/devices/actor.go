package devices

import (
	"cmp"
	"context"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/tokens"
)

// UserActor is the name under which the history knows a user who acts with no token.
func UserActor(userID string) string { return "user:" + userID }

// ActingAs names the actor and the address for the history, but leaves those that ctx has already:
// the application may know better, as when its staff act for a user.
func ActingAs(ctx context.Context, actor, address string) context.Context {
	named, _ := ctx.Value(model.ActorKey{}).(model.Actor)
	return tokens.WithActor(ctx, cmp.Or(named.Name, actor), cmp.Or(named.Address, address))
}
