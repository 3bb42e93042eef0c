package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// textForm is how much of a caller's text is offered to a column.
type textForm struct {
	maxRune  rune
	maxBytes int
}

// The forms, from the most faithful to the one that any table takes.
var (
	whole = textForm{unicode.MaxRune, utf8.UTFMax * model.MaxText}
	// Under SQL_ASCII or latin1, a column's width counts each byte of UTF-8.
	byBytes = textForm{unicode.MaxRune, model.MaxText}
	ascii   = textForm{unicode.MaxASCII, model.MaxText}
	// short is for columns narrower than Shield's. It holds any IP address.
	short = textForm{unicode.MaxASCII, 45}
)

func (s tokenRows) Record(ctx context.Context, attempts []model.Attempt) error {
	if err := s.giveWay(ctx); err != nil {
		return err
	}
	return s.record(ctx, s.tables.TokenLogins, attempts)
}

// record writes to either table of attempts, in the first form that the table takes.
//
// It uses a transaction even for one statement: sent again after a timeout, a
// statement that commits by itself could be applied twice.
func (s *database) record(ctx context.Context, table string, attempts []model.Attempt) error {
	described, err := s.describesRequests(ctx, table)
	if err != nil {
		return err
	}
	forms := []textForm{whole, byBytes, ascii}
	if len(attempts) == 1 { // One row must not shorten the others of its batch.
		forms = append(forms, short)
	}
	for _, form := range forms {
		err = s.transact(ctx, func(tx *gorm.DB) error { return s.insertAttempts(tx, table, attempts, form, described) })
		if err == nil || !isRowError(err) {
			return err
		}
	}
	return fmt.Errorf("%w: %w", model.ErrBadRow, err)
}

func (s *database) insertAttempts(
	tx *gorm.DB, table string, attempts []model.Attempt, form textForm, described bool,
) error {
	columns := []string{"ip_address", "user_agent", "id_type", "identifier", "user_id", "date", "success"}
	if described {
		columns = append(columns, requestColumns...)
	}
	start := "INSERT INTO " + table + " (" + strings.Join(columns, ", ") + ") VALUES "
	values := ",(" + strings.Repeat(",?", len(columns))[1:] + ")"
	var args []any
	for batch := range slices.Chunk(attempts, batchRows) {
		args = args[:0]
		for _, a := range batch {
			var owner any
			if value, ok := s.ownerIn(table, a.UserID); ok {
				owner = value
			}
			success := 0
			if a.Success {
				success = 1
			}
			args = append(args, form.fit(a.Address), form.fit(a.UserAgent), a.Type, form.fit(a.Identifier))
			args = append(args, owner, s.date(a.At), success)
			if described {
				args = append(args, nullable(a.Code), nullable(form.fit(a.Key)), form.fit(a.Method), form.fit(a.Path))
			}
		}
		if err := tx.Exec(start+strings.Repeat(values, len(batch))[1:], args...).Error; err != nil {
			return err
		}
	}
	return nil
}

// fit cuts text to its column, as valid UTF-8 with no NUL.
func (f textForm) fit(text string) string {
	runes, bytes := 0, 0
	return strings.Map(func(r rune) rune {
		if r == 0 {
			return -1
		}
		if r > f.maxRune {
			r = '?'
		}
		runes++
		bytes += utf8.RuneLen(r)
		if runes > model.MaxText || bytes > f.maxBytes {
			return -1
		}
		return r // Map writes U+FFFD for a byte that is not UTF-8.
	}, text)
}
