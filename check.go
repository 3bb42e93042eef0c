package buckler

import (
	"context"
	"errors"
	"fmt"

	"github.com/buckler-auth/buckler/internal/model"
)

// sampled is how many of the newest tokens are tried, so that one damaged row takes no server out of service.
const sampled = 16

var errWrongKeyring = errors.New("the keyring opens none of the newest stored secrets: " +
	"compare it with the other servers', and run `buckler doctor`")

// Check returns why this server cannot check requests, or nil: the database must answer, Redis
// must run its commands if it is set, and the keyring must open a stored secret if there is one.
// It is meant for a readiness probe. Log the error, and do not send it to the caller.
func (a *Auth) Check(ctx context.Context) error {
	if a.closers.ran() {
		return errors.New("buckler is closed")
	}
	ctx, cancel := context.WithTimeout(ctx, model.Timeout)
	defer cancel()
	err := a.checkKeyring(ctx)
	if a.pingRedis != nil {
		err = errors.Join(err, a.pingRedis(ctx))
	}
	return err
}

func (a *Auth) checkKeyring(ctx context.Context) error {
	newest, err := a.rows.Upkeep().Newest(ctx, sampled)
	if err != nil {
		return fmt.Errorf("reading the database: %w", err)
	}
	if len(newest) == 0 {
		return nil
	}
	ring := a.ring.SeekFor(ctx, newest[0].Sealed)
	for _, row := range newest {
		_, err = ring.Open(row.Sealed, row.Bound()...)
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("%w: %w", errWrongKeyring, err)
}
