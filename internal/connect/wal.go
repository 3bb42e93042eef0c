package connect

import (
	"context"
	"fmt"
	"time"

	"gorm.io/gorm"
)

// busyTimeout is how long a SQLite connection waits for another's lock.
const busyTimeout = 5 * time.Second

// UseWAL lets a SQLite file's readers work beside its writer. It does nothing to another database.
func UseWAL(ctx context.Context, db *gorm.DB) error {
	if db.Name() != "sqlite" {
		return nil
	}
	// The change needs the file to itself, and SQLite does not wait for that.
	for deadline := time.Now().Add(busyTimeout); ; time.Sleep(20 * time.Millisecond) {
		err := db.WithContext(ctx).Exec("PRAGMA journal_mode = WAL").Error
		if err == nil {
			return nil
		}
		if !isLocked(err) || time.Now().After(deadline) {
			return fmt.Errorf("putting the SQLite database in WAL mode: %w", err)
		}
	}
}
