package verifier

import (
	"context"
	"errors"

	"github.com/buckler-auth/buckler/internal/model"
)

// CheckOwner returns why a request would be refused on account of this user, or another error if it cannot tell.
func (v *Verifier) CheckOwner(ctx context.Context, userID string) error {
	return v.JudgeOwner(ctx, userID, v.rows.CheckOwner(ctx, userID))
}

// JudgeOwner adds the application's word to the store's, which is given as refusal.
func (v *Verifier) JudgeOwner(ctx context.Context, userID string, refusal error) error {
	mayPass := refusal == nil || errors.Is(refusal, model.ErrOwnerInactive)
	if mayPass && v.askOwner != nil {
		if err := v.askOwner(ctx, userID); err != nil {
			refusal = err
		}
	}
	if errors.Is(refusal, model.ErrOwnerInactive) && !v.rules.RequireActiveOwner {
		return nil
	}
	return refusal
}

// withOwner completes e with the verdict on its owner, asking whoever the lookup has not.
func (v *Verifier) withOwner(ctx context.Context, e *Entry, found *model.Found) (*Entry, error) {
	if !found.OwnerKnown || v.askOwner != nil {
		// Other requests wait for this answer, so it must not end with the one that asked.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), model.Timeout)
		defer cancel()
	}
	var err error
	if found.OwnerKnown {
		err = v.JudgeOwner(ctx, e.Token.UserID, found.Owner)
	} else {
		err = v.CheckOwner(ctx, e.Token.UserID)
	}
	refused := errors.Is(err, model.ErrOwnerBlocked) || errors.Is(err, model.ErrOwnerInactive)
	if err != nil && !refused {
		// It is not wrapped: the application's error must not be taken for one of ours.
		return nil, errors.New("checking a token's owner: " + err.Error())
	}
	e.refusal = err
	return e, nil
}

// recheckOwner asks the application about the owner of an entry whose row is known to be unchanged.
func (v *Verifier) recheckOwner(ctx context.Context, old *Entry) (*Entry, error) {
	return v.cache.fill(&v.cache.ownerChecks, old.Token.Key, func() (*Entry, error) {
		e := &Entry{
			opened: old.opened, tokenShard: old.tokenShard, ownerShard: old.ownerShard,
			stamp: old.stamp, loaded: old.loaded, ownerChecked: instantOf(v.now()),
		}
		e.use.Store(old.use.Load())
		e.used.Store(old.used.Load())
		return v.withOwner(ctx, e, &model.Found{OwnerKnown: true})
	})
}
