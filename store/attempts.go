package store

import (
	"context"
	"database/sql"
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
	insert := repeatedInsert{tx: tx, start: start, values: values, reuse: s.dialect == sqlite}
	defer insert.close()
	var args []any
	var second int64
	var date any
	for batch := range slices.Chunk(attempts, insert.rows()) {
		args = args[:0]
		for _, a := range batch {
			if date == nil || a.At.Unix() != second {
				second = a.At.Unix()
				date = s.date(a.At)
			}
			var owner any
			if value, ok := s.ownerIn(table, a.UserID); ok {
				owner = value
			}
			success := int64(0)
			if a.Success {
				success = 1
			}
			args = append(args, form.fit(a.Address), form.fit(a.UserAgent), a.Type, form.fit(a.Identifier))
			args = append(args, owner, date, success)
			if described {
				args = append(args, nullable(a.Code), nullable(form.fit(a.Key)), form.fit(a.Method), form.fit(a.Path))
			}
		}
		if err := insert.run(len(batch), args); err != nil {
			return err
		}
	}
	return nil
}

// repeatedInsert runs the INSERT statements of one transaction. SQLite works in the server's own process, where
// building and parsing a statement cost as much as storing its rows, so there a short one is prepared and reused.
type repeatedInsert struct {
	tx            *gorm.DB
	start, values string // values is a comma and one row's placeholders
	reuse         bool
	prepared      *sql.Stmt
}

// rows is how many rows a full statement has.
func (r *repeatedInsert) rows() int {
	if r.reuse {
		return batchRows / 10
	}
	return batchRows
}

func (r *repeatedInsert) text(rows int) string { return r.start + strings.Repeat(r.values, rows)[1:] }

func (r *repeatedInsert) run(rows int, args []any) (err error) {
	if !r.reuse || rows < r.rows() {
		return r.tx.Exec(r.text(rows), args...).Error
	}
	ctx := r.tx.Statement.Context
	if r.prepared == nil {
		r.prepared, err = r.tx.Statement.ConnPool.PrepareContext(ctx, r.text(rows))
		if err != nil {
			return err
		}
	}
	// The driver would start a goroutine to watch the context. The transaction checks it before it commits.
	_, err = r.prepared.ExecContext(context.WithoutCancel(ctx), args...)
	return err
}

func (r *repeatedInsert) close() {
	if r.prepared != nil {
		_ = r.prepared.Close()
	}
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
