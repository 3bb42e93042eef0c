package attempts

import (
	"context"
	"errors"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

// splitTime bounds the search for a batch's bad rows, since requests wait on a full queue.
// After it, a part that holds such a row is dropped whole.
const splitTime = model.Timeout / 2

// splitWrite writes a batch but for the rows that the database refuses, which it finds by halving.
type splitWrite struct {
	write Write
	until time.Time

	done     int // rows, from the first on, that are written or dropped
	bad      int // those that are dropped
	rowError error
}

func (s *splitWrite) run(ctx context.Context, rows []model.Attempt) error {
	err := s.write(ctx, rows)
	if err == nil {
		s.done += len(rows)
		return nil
	}
	if !errors.Is(err, model.ErrBadRow) {
		return err
	}
	if len(rows) == 1 || time.Now().After(s.until) {
		s.done += len(rows)
		s.bad += len(rows)
		s.rowError = err
		return nil
	}
	half := len(rows) / 2
	if err := s.run(ctx, rows[:half]); err != nil {
		return err
	}
	return s.run(ctx, rows[half:])
}
