package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync/atomic"
	"time"

	"gorm.io/gorm"
)

// After a switchover the pool's connections may still lead to the demoted server, which misses
// every later revocation. A write shows that by its error. The reads on which a request is accepted
// ask for it in their own statement, since another one could go to another server.

const (
	// primaryTries is how often a write is sent while the server answers that it is read-only.
	primaryTries = 3
	// leavePause is how long reads stay with a read-only server after new connections have led back to it.
	leavePause = 5 * time.Second
)

// demotion is what a process knows of read-only servers.
type demotion struct {
	// reads counts the lookups that one has answered. The change log vouches for none of them.
	reads atomic.Uint64
	// stayUntil is the end of the last leavePause, or nil.
	stayUntil atomic.Pointer[time.Time]
}

// readOnly is the condition that the server is a standby, or has been closed to writes.
func (s *database) readOnly() string {
	switch s.dialect {
	case postgres:
		return "current_setting('transaction_read_only') = 'on'"
	case mysql: // each is a number in some versions, and a word in others
		return "(CAST(@@read_only AS CHAR) NOT IN ('0', 'OFF') OR CAST(@@innodb_read_only AS CHAR) NOT IN ('0', 'OFF'))"
	}
	return "1 = 0"
}

// onPrimary runs one statement or transaction that writes. If the server
// is read-only, it closes the pool's connections, and work runs again.
//
// The MySQL driver's rejectReadOnly would close one connection at a time, and hide the cause.
func (s *database) onPrimary(ctx context.Context, work func(db *gorm.DB) error) error {
	for try := 1; ; try++ {
		err := work(s.db.WithContext(ctx))
		if err == nil || try == primaryTries || !isReadOnly(err) {
			return err
		}
		if connErr := s.closeConnections(ctx); connErr != nil {
			return errors.Join(err, connErr)
		}
	}
}

// readOnPrimary runs a read, which reports whether a read-only server answered it, until another
// does. If new connections lead to such a server too, the DSN names no better one, and its answer stands.
func (s *database) readOnPrimary(ctx context.Context, read func() (readOnly bool, err error)) error {
	readOnly, err := read()
	if err != nil || !readOnly {
		return err
	}
	defer s.demotion.reads.Add(1)
	if until := s.demotion.stayUntil.Load(); until != nil && time.Now().Before(*until) {
		return nil
	}
	// A connection that is busy now can still lead to the demoted server when it comes back to the pool.
	for range s.pool.Stats().OpenConnections + primaryTries {
		found, err := s.findPrimary(ctx)
		if err != nil {
			return err
		}
		if !found {
			s.demotion.stayUntil.Store(new(time.Now().Add(leavePause)))
			return nil
		}
		readOnly, err = read()
		if err != nil || !readOnly {
			return err
		}
	}
	return errors.New("some connections lead to the primary, and others to a read-only server that may be behind")
}

// findPrimary closes connections to read-only servers until it meets
// another, or has closed more than the pool had, and so a new one too.
func (s *database) findPrimary(ctx context.Context) (found bool, err error) {
	for range s.pool.Stats().OpenConnections + 1 {
		conn, err := s.pool.Conn(ctx)
		if err != nil {
			return false, err
		}
		var readOnly bool
		err = conn.QueryRowContext(ctx, "SELECT "+s.readOnly()).Scan(&readOnly)
		if err != nil || !readOnly {
			_ = conn.Close() // gives it back to the pool
			return err == nil, err
		}
		discard(conn)
	}
	return false, nil
}

// discard closes a connection, where Close would give it back to the pool.
func discard(conn *sql.Conn) { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }

// closeConnections closes the pool's connections, so that new ones go where the DSN leads now.
func (s *database) closeConnections(ctx context.Context) error {
	for range s.pool.Stats().OpenConnections {
		conn, err := s.pool.Conn(ctx)
		if err != nil {
			return err
		}
		discard(conn)
	}
	return nil
}
