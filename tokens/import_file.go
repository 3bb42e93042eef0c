package tokens

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// No message about a file quotes a value: where columns were mixed up, any of them may be a secret.

// maxRecord bounds a row of the file, and so the reader's memory. It holds the most scopes that a token can have.
const maxRecord = 128 << 10

// The columns of a file.
const (
	columnKey       = "key"
	columnSecret    = "secret"
	columnUserID    = "user_id"
	columnName      = "name"
	columnScopes    = "scopes"
	columnExpiresAt = "expires_at"
)

const knownColumns = "key, secret, user_id, name, and optionally scopes and expires_at"

var errNotUTF8 = errors.New(`it is not UTF-8: save the file as "CSV UTF-8", or convert it`)

// record is a row of a file, as text.
type record struct {
	line                                 int
	key, secret, userID, name, expiresAt string
	// scopes is nil where the file has no such column.
	scopes []string
	// problem is why the row cannot be read.
	problem error
}

// set fills a column. Only the secret keeps the space around it, since no other value can have any.
func (r *record) set(column, text string) {
	switch column {
	case columnKey:
		r.key = strings.TrimSpace(text)
	case columnSecret:
		r.secret = text
	case columnUserID:
		r.userID = strings.TrimSpace(text)
	case columnName:
		r.name = strings.TrimSpace(text)
	case columnScopes:
		r.scopes = append([]string{}, strings.Fields(text)...)
	case columnExpiresAt:
		r.expiresAt = strings.TrimSpace(text)
	}
}

// columnNamed returns the column that a header or a field stands for, such as user_id for "User ID", or "".
func columnNamed(name string) string {
	letters := func(text string) string {
		return strings.Map(func(r rune) rune {
			if r == '_' || r == '-' || unicode.IsSpace(r) {
				return -1
			}
			return unicode.ToLower(r)
		}, text)
	}
	name = letters(name)
	for _, column := range []string{columnKey, columnSecret, columnUserID, columnName, columnScopes, columnExpiresAt} {
		if name == letters(column) {
			return column
		}
	}
	return ""
}

// columnOf returns the column of a name that follows those of the earlier columns.
func columnOf(name string, earlier []string) (string, error) {
	column := columnNamed(name)
	if column == "" {
		return "", fmt.Errorf("the column %.40q is unknown: remove it, or use only %s", name, knownColumns)
	}
	if slices.Contains(earlier, column) {
		return "", fmt.Errorf("the column %s is given twice", column)
	}
	return column, nil
}

// lines reads a file of UTF-8, or of UTF-16 with its byte-order mark, with any system's line ends.
type lines struct {
	scanner *bufio.Scanner
	number  int
	text    string
}

func newLines(file io.Reader) *lines {
	scanner := bufio.NewScanner(transform.NewReader(file, textunicode.BOMOverride(transform.Nop)))
	scanner.Buffer(nil, maxRecord)
	scanner.Split(splitLine)
	return &lines{scanner: scanner}
}

func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	case data[end] == '\r' && end == len(data)-1 && !atEOF:
		return 0, nil, nil // A line feed may follow.
	}
	return end + 1, data[:end], nil
}

func (l *lines) next() bool {
	// After a failure the scanner gives out the part of a line that it has, which may look like a whole row.
	if !l.scanner.Scan() || l.scanner.Err() != nil {
		return false
	}
	l.number++
	l.text = l.scanner.Text()
	return true
}

// nextFilled skips the lines that are blank.
func (l *lines) nextFilled() bool {
	for l.next() {
		if strings.TrimSpace(l.text) != "" {
			return true
		}
	}
	return false
}

func (l *lines) err() error {
	err := l.scanner.Err()
	if errors.Is(err, bufio.ErrTooLong) {
		return invalid("line %d is over %d KiB: give each token a line of its own", l.number+1, maxRecord>>10)
	}
	if err != nil {
		return fmt.Errorf("reading the file: %w", err)
	}
	return nil
}

// readRecords yields the rows of a file, and tells its format by the first line. An error is about the
// whole file, and ends the sequence.
func readRecords(file io.Reader) iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		in := newLines(file)
		read, more, err := readStart(in)
		for ; err == nil && more; more = in.nextFilled() {
			row, filled := read()
			if filled && !yield(row, nil) {
				return
			}
		}
		if in.err() != nil {
			err = in.err()
		}
		if err != nil {
			yield(record{}, err)
		}
	}
}

// readStart returns the function that reads the row at the current line, and whether there is such a line.
func readStart(in *lines) (read func() (row record, filled bool), more bool, err error) {
	if !in.nextFilled() {
		return nil, false, invalid("the file is empty")
	}
	first := strings.TrimSpace(in.text)
	switch {
	case strings.HasPrefix(first, "{"):
		return func() (record, bool) { return readObject(in.number, in.text), true }, true, nil
	case strings.HasPrefix(first, "["):
		return nil, false, invalid("the file is a JSON array: write one object to a line, as `jq -c '.[]'` does")
	case !utf8.ValidString(first) || strings.Contains(first, "\x00"):
		return nil, false, invalid(`the file is not text in UTF-8: save it as "CSV UTF-8"`)
	}
	rows, err := readHeader(in)
	if err != nil {
		return nil, false, invalid("line %d: %w", in.number, err)
	}
	return rows.read, in.nextFilled(), nil
}
