package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/buckler-auth/buckler/internal/jsontext"
)

// tableBlock is how many rows are aligned together, so that a table needs constant memory.
const tableBlock = 1000

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// escape makes text safe for a terminal. Controls, invisible characters and bytes
// that are not UTF-8 are written as in Go, but for those in keep.
func escape(text, keep string) string {
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		char := text[:size]
		isUTF8 := r != utf8.RuneError || size > 1
		isHarmless := isUTF8 && strconv.IsGraphic(r)
		if isHarmless || strings.ContainsRune(keep, r) {
			out.WriteString(char)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteToASCII(char), `"`))
		}
		text = text[size:]
	}
	return out.String()
}

func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", "; ") }

// say prints a line of the result.
func (a *app) say(format string, args ...any) {
	_, _ = a.out.WriteString(escape(fmt.Sprintf(format, args...), "") + "\n")
}

// note prints a line for the operator, after the result so far.
func (a *app) note(format string, args ...any) {
	_ = a.out.Flush() // run reports the error
	fmt.Fprintln(os.Stderr, escape(fmt.Sprintf(format, args...), ""))
}

// result prints value under --json, and otherwise a line.
func (a *app) result(value any, format string, args ...any) {
	if a.json {
		a.printJSON(value)
	} else {
		a.say(format, args...)
	}
}

func (a *app) printJSON(value any) { _, _ = a.out.WriteString(encodeJSON(value, "  ") + "\n") }

// encodeJSON also escapes what JSON allows and a terminal obeys: DEL, C1 controls and marks of direction.
func encodeJSON(value any, indent string) string {
	var raw strings.Builder
	encoder := json.NewEncoder(&raw)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		panic(err) // the command's own types always encode
	}
	harmless := func(r rune) bool { return r == '\n' || strconv.IsGraphic(r) }
	return jsontext.Escape(strings.TrimSuffix(raw.String(), "\n"), harmless)
}

// table aligns cells, which it escapes.
type table struct {
	w    *tabwriter.Writer
	rows int
}

func newTable(w io.Writer) *table { return &table{w: tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = escape(cell, "")
		if cell == "" {
			cells[i] = "-"
		}
	}
	_, _ = io.WriteString(t.w, strings.Join(cells, "\t")+"\n")
	t.rows++
	if t.rows%tableBlock == 0 {
		t.end()
	}
}

func (t *table) end() { _ = t.w.Flush() }

// list prints items as they come: a table, or under --json an array.
type list struct {
	*app
	table  *table
	header []string
	items  int
}

func (a *app) newList(header ...string) *list {
	return &list{app: a, table: newTable(a.out), header: header}
}

func (l *list) add(value any, cells ...string) {
	l.items++
	switch {
	case l.json && l.items == 1:
		_, _ = l.out.WriteString("[\n  " + encodeJSON(value, ""))
	case l.json:
		_, _ = l.out.WriteString(",\n  " + encodeJSON(value, ""))
	case l.items == 1:
		l.table.row(l.header...)
		l.table.row(cells...)
	default:
		l.table.row(cells...)
	}
}

// end is not called after an error, so that a part of a list is never valid JSON.
func (l *list) end(ifEmpty string) {
	switch {
	case l.json && l.items == 0:
		l.say("[]")
	case l.json:
		_, _ = l.out.WriteString("\n]\n")
	case l.items == 0:
		l.note("%s", ifEmpty)
	default:
		l.table.end()
	}
}

func date(t time.Time) string {
	if t.IsZero() {
		return "never"
	}
	return t.UTC().Format(time.RFC3339)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return strconv.Itoa(n) + " " + noun + "s"
}

// did returns how a line of the result starts.
func did(dryRun bool, verb, past string) string {
	if dryRun {
		return "Would " + verb
	}
	return past
}
