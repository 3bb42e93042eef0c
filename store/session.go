package store

import (
	"context"
	"errors"
	"fmt"
)

// checkAutocommit refuses an application's pool on which a write would never be committed,
// and each connection would go on reading the rows as it first saw them.
func (s *database) checkAutocommit(ctx context.Context) error {
	if s.dialect != mysql {
		return nil
	}
	var on bool
	if err := s.pool.QueryRowContext(ctx, "SELECT @@autocommit = 1").Scan(&on); err != nil {
		return fmt.Errorf("reading MySQL's autocommit: %w", err)
	}
	if !on {
		return errors.New("the MySQL connection has autocommit off, so new tokens and revocations would be lost: " +
			"add autocommit=1 to its DSN, or use buckler.Open")
	}
	return nil
}
