package store

import (
	"context"
	"slices"
	"strings"
	"unicode/utf8"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/storage"
)

func (s tokenRows) Record(ctx context.Context, attempts []storage.Attempt) error {
	return s.record(ctx, s.tables.TokenLogins, attempts)
}

// record writes to either table of attempts.
func (s *database) record(ctx context.Context, table string, attempts []storage.Attempt) error {
	err := s.insertAttempts(ctx, table, attempts, utf8.MaxRune)
	if err != nil && isEncodingError(err) {
		// One emoji in a User-Agent must not cost an older table the whole batch.
		return s.insertAttempts(ctx, table, attempts, utf8.RuneSelf-1)
	}
	return err
}

// isEncodingError knows MySQL's errors 1366 and 3988 and PostgreSQL's 22P05 by
// their text, since this package imports no driver.
func isEncodingError(err error) bool {
	text := err.Error()
	return strings.HasPrefix(text, "Error 1366") || strings.HasPrefix(text, "Error 3988") || strings.Contains(text, "SQLSTATE 22P05")
}

// insertAttempts uses a transaction even for one statement: sent again after a
// timeout, a statement that commits by itself could be applied twice.
func (s *database) insertAttempts(ctx context.Context, table string, attempts []storage.Attempt, maxRune rune) error {
	const values = ",(?,?,?,?,?,?,?)"
	insert := func(tx *gorm.DB) error {
		var args []any
		for batch := range slices.Chunk(attempts, batchRows) {
			args = args[:0]
			for _, a := range batch {
				var owner any
				if value, ok := s.owner(a.UserID); ok {
					owner = value
				}
				success := 0
				if a.Success {
					success = 1
				}
				args = append(args, fit(a.Address, maxRune), fit(a.UserAgent, maxRune), a.Type, fit(a.Identifier, maxRune),
					owner, s.date(a.At), success)
			}
			statement := "INSERT INTO " + table + " (ip_address, user_agent, id_type, identifier, user_id, date, success) VALUES " +
				strings.Repeat(values, len(batch))[1:]
			if err := tx.Exec(statement, args...).Error; err != nil {
				return err
			}
		}
		return nil
	}
	return s.transact(ctx, insert)
}

// fit cuts text to its column, as valid UTF-8 with no NUL and no rune above maxRune.
func fit(text string, maxRune rune) string {
	count := 0
	return strings.Map(func(r rune) rune {
		if r == 0 {
			return -1
		}
		switch count++; {
		case count > storage.MaxText:
			return -1
		case r > maxRune:
			return '?'
		}
		return r // Map writes U+FFFD for a byte that is not UTF-8
	}, text)
}
