package tokens

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// csvRows reads the rows below a header. It parses each by itself, so that
// a quote which is never closed takes neither all memory nor all later rows.
type csvRows struct {
	in        *lines
	buffer    *bufio.Reader
	separator rune
	// spaced says that the header has a space after its separators, which then belongs to no cell.
	spaced bool
	// columns has "" for a column without a name, which spreadsheets leave at the end.
	columns []string
}

// readHeader reads the names of the columns, at the current line.
func readHeader(in *lines) (*csvRows, error) {
	c := &csvRows{in: in, buffer: bufio.NewReader(nil), separator: ','}
	if strings.HasPrefix(strings.ToLower(in.text), "sep=") { // It tells Excel what the header shows as well.
		in.nextFilled()
	}
	for _, separator := range []string{";", "\t", "|"} {
		if strings.Count(in.text, separator) > strings.Count(in.text, string(c.separator)) {
			c.separator = rune(separator[0])
		}
	}
	c.spaced = c.separator != '\t' && strings.Contains(in.text, string(c.separator)+" ")

	// Only a line that is surely a header may be quoted in a message: a first row holds a secret.
	names, _ := c.split(in.text)
	known := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return columnNamed(name) == "" })
	if len(known) < 2 {
		return nil, errors.New("it is neither a JSON object nor the header of a table. " +
			"Remove what stands above the header, or add one with the columns " + knownColumns)
	}
	for _, name := range names {
		if strings.TrimSpace(name) == "" {
			c.columns = append(c.columns, "")
			continue
		}
		column, err := columnOf(name, c.columns)
		if err != nil {
			return nil, err
		}
		c.columns = append(c.columns, column)
	}
	for _, column := range []string{columnKey, columnSecret, columnUserID, columnName} {
		if !slices.Contains(c.columns, column) {
			return nil, fmt.Errorf("the column %s is missing", column)
		}
	}
	return c, nil
}

func (c *csvRows) split(text string) ([]string, error) {
	c.buffer.Reset(strings.NewReader(text))
	reader := csv.NewReader(c.buffer)
	reader.Comma = c.separator
	reader.TrimLeadingSpace = c.spaced
	return reader.Read()
}

// cells reads the current line, and the next ones while a quoted cell goes on.
func (c *csvRows) cells() ([]string, error) {
	cells, err := c.split(c.in.text)
	quotes := strings.Count(c.in.text, `"`)
	if errors.Is(err, csv.ErrQuote) && quotes%2 == 1 {
		text := []byte(c.in.text)
		for quotes%2 == 1 && len(text) < maxRecord && c.in.next() {
			text = append(text, "\n"+c.in.text...)
			quotes += strings.Count(c.in.text, `"`)
		}
		cells, err = c.split(string(text))
	}
	if err != nil {
		return nil, errors.New(`a quote is not closed, or stands inside a cell: ` +
			`put such a cell in quotes, and double those within it`)
	}
	return cells, nil
}

// read reports false for a row of bare separators.
func (c *csvRows) read() (row record, filled bool) {
	row.line = c.in.number
	cells, err := c.cells()
	if err == nil && strings.TrimSpace(strings.Join(cells, "")) == "" {
		return row, false
	}
	if err == nil {
		err = c.fill(&row, cells)
	}
	row.problem = err
	return row, true
}

func (c *csvRows) fill(row *record, cells []string) error {
	// A row that was cut off would otherwise lose its expiry.
	for i := len(cells); i < len(c.columns); i++ {
		if c.columns[i] != "" {
			return fmt.Errorf("it ends before the column %s", c.columns[i])
		}
	}
	for i, cell := range cells {
		named := i < len(c.columns) && c.columns[i] != ""
		switch {
		case !utf8.ValidString(cell):
			return errNotUTF8
		case named:
			row.set(c.columns[i], cell)
		case strings.TrimSpace(cell) != "":
			return fmt.Errorf("cell %d is under no header: put a cell that holds %q in quotes", i+1, c.separator)
		}
	}
	if row.secret != strings.TrimSpace(row.secret) {
		return errors.New("the secret has space around it: remove that, or use JSON Lines if it is part of the secret")
	}
	return nil
}
