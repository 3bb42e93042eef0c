package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"

	"gorm.io/gorm"
)

// primaryTries is how often a write is sent while the server answers that it is read-only.
const primaryTries = 3

// onPrimary runs one statement or transaction that writes. After a switchover the pool's connections
// lead to the demoted server, so they are closed, which also moves the reads, and work runs again.
//
// The MySQL driver's rejectReadOnly would close one connection at a time, and hide the cause.
func (s *database) onPrimary(ctx context.Context, work func(db *gorm.DB) error) error {
	for try := 1; ; try++ {
		err := work(s.db.WithContext(ctx))
		if err == nil || try == primaryTries || !isReadOnly(err) {
			return err
		}
		for range s.pool.Stats().OpenConnections {
			conn, connErr := s.pool.Conn(ctx)
			if connErr != nil {
				return errors.Join(err, connErr)
			}
			_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // closes it
		}
	}
}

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
